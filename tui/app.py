"""The Textual app."""

import os
from typing import ClassVar

from textual import events
from textual.app import App
from textual.binding import Binding, BindingType
from textual.screen import Screen

from . import pace
from .actions import Main
from .model import Model


class Analyzer(App[None]):
    CSS_PATH = "style.tcss"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False
    TITLE = "devshark"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c", "quit", show=False, priority=True)]

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model = model
        self.animation_level = "none"
        # Some terminals say their background colour: 7 and 15 are white.
        if "TEXTUAL_THEME" not in os.environ and os.environ.get("COLORFGBG", "").endswith(
            (";7", ";15")
        ):
            self.theme = "textual-light"

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key | events.MouseDown):
            pace.claim()
        await super().on_event(event)

    def get_default_screen(self) -> Screen[None]:
        return Main(self.model)
