"""Frames in, text out: the printers, and the pipeline that feeds them."""
