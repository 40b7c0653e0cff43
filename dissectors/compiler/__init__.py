"""Scapy layers are read into a layout, and Python decoders are written from it.

Only `reader` imports Scapy, which is slow to load.
"""
