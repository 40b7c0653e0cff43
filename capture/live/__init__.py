"""Live capture. A process of its own records, so that nothing else can cost the file a frame."""
