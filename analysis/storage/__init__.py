"""Analyzed frames that are kept: for a second pass, for the UI, and for writing some of them."""
