"""The diagnosis as data, as lines of text and as a page."""
