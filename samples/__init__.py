"""Synthetic captures, and the script that builds them from the layers."""
