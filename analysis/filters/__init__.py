"""Wireshark's display filter language. Start at compiler.py."""
