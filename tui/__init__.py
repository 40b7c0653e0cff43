"""The terminal UI. The view model (loader, scans, model, completion) has no Textual in it."""
