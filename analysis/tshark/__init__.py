"""Wireshark beside the analysis: its dissectors for other traffic, and the check of the plugin."""
