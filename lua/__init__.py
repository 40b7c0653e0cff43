"""The Wireshark plugin: its generator, its runtime, and a generated copy."""
