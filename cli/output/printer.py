"""What every output format is."""

from devshark.analysis.frame import Frame
from devshark.dissectors.compiler.needs import SUMMARY


class Printer:
    """Turns frames into text: start(), then render() for each batch, then end().

    The frames have been decoded for `needs`. A printer writes nothing itself.
    """

    needs = SUMMARY

    def start(self) -> str:
        return ""

    def render(self, frames: list[Frame]) -> str:
        raise NotImplementedError

    def end(self) -> str:
        return ""
