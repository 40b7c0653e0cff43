"""Scapy's own dissection, as the judge of a compiled decoder and as the way out without one."""
