"""Overwrite the passwords and keys in a capture. No byte moves, so nothing else changes."""
