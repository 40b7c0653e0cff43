"""Read Scapy layers into a layout. Start at layers.py."""
