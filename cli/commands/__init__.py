"""A file for each command. Each has a `command`, and is imported only when that is run."""
