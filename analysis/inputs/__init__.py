"""The user's files and pasted bytes, as records."""
