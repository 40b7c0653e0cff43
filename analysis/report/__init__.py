"""The diagnosis of a capture: its devices, findings and statistics."""
