"""What compiled decoders call and return. lua/runtime has a twin of most of it."""
