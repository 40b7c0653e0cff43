"""Turn a byte stream into messages, each in the frame that completes it."""

from devshark.analysis.frame import Frame
from devshark.dissectors.runtime.framers import Piece

from .channels import Channel


class MessageStream:
    """A framer that feeds a channel."""

    def __init__(self, channel: Channel) -> None:
        self.channel, self.protocol = channel, channel.protocol
        self.framer = channel.protocol.framer()

    @property
    def is_claimed(self) -> bool:
        """A stream that never held a message is someone else's, and its bytes are not noise."""
        return self.framer.proven

    @property
    def held(self) -> int:
        return self.framer.held if self.is_claimed else 0

    def feed(self, frame: Frame, data: bytes, offset: int) -> None:
        """`offset` is the data's place in the frame, or -1 if it came in another."""
        first = self.framer.fed
        self.deliver(frame, self.framer.feed(data), first, offset)

    def deliver(self, frame: Frame, pieces: list[Piece], first: int, offset: int) -> None:
        for data, start, is_noise in pieces:
            place = offset + start - first if offset >= 0 and start >= first else -1
            if not is_noise:
                split = start < first < start + len(data)
                frame.messages.append(self.channel.message(frame, data, place, split))
            elif self.is_claimed:
                frame.messages.append(self.channel.noise(data, place))

    def finish(self, frame: Frame) -> None:
        self.deliver(frame, self.framer.finish(), self.framer.fed, -1)

    def lose(self, frame: Frame, count: int | None) -> None:
        self.finish(frame)
        if self.is_claimed:
            frame.messages.append(self.channel.loss(count))
