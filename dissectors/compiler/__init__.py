"""Scapy layers are read into a layout, and Python decoders are written from it.

Only `reader`, `translator` and `reference` import Scapy, which is slow to load.
"""
