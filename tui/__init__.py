"""The terminal UI. Its view model (loader, scans, model, status, completion) needs no Textual."""

import os

# A key takes two of Textual's frames to show. It reads this when it is imported.
os.environ.setdefault("TEXTUAL_FPS", "120")
