"""Which protocols are loaded, and where they are spoken; decoding and pairing their messages."""
