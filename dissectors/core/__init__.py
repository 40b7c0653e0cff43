"""Layouts and their compiler. Nothing here imports Scapy, which is slow to load."""
