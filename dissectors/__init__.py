"""What bytes mean: the protocols as Scapy layers, and the tools that read them. No I/O."""
