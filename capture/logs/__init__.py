"""Serial logs that other tools write. The content tells the format. Start at reader.py."""
