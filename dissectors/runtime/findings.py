"""The findings that every protocol has."""

from .definitions import Finding, Severity

MALFORMED = Finding(
    "malformed",
    Severity.ERROR,
    "malformed",
    "The message is cut short or inconsistent. Check the sender's lengths, the line, "
    "and the capture's snapshot length.",
)
BAD_CHECKSUM = Finding(
    "bad_checksum",
    Severity.ERROR,
    "bad checksum",
    "The receiver will not act on this message. Check the sender's calculation, "
    "and on a serial line the wiring and the baud rate.",
)
CLEAR_PASSWORD = Finding(
    "clear_password",
    Severity.NOTE,
    "password in the clear",
    "Anyone on the path can read this password or key. Run `analyze redact` before "
    "you share the capture.",
)
RETRY = Finding(
    "retry",
    Severity.WARNING,
    "retry",
    "The host sent the same request again before any reply. Check the path for loss, "
    "and the host's timeout.",
)
NO_REPLY = Finding(
    "no_reply",
    Severity.WARNING,
    "no reply",
    "The capture holds no reply to this request. Check the device's power, address and "
    "port, and that the capture sees both directions.",
    tagged=False,  # known only later, and a summary must not depend on what follows
)
NOISE = Finding(
    "unframed",
    Severity.NOTE,
    "bytes outside any message",
    "These bytes belong to no message. Modem chatter or a capture that starts in "
    "mid-message is harmless; much of it points to the baud rate or the wiring.",
)
LOST = Finding(
    "lost_bytes",
    Severity.WARNING,
    "lost bytes",
    "The capture misses part of this stream, so messages may be missing. Check the "
    "capture point for drops, or the serial adapter's cable.",
    tagged=False,
)


def is_damaged(findings: tuple[Finding, ...]) -> bool:
    """Whether a receiver would discard the message."""
    return MALFORMED in findings or BAD_CHECKSUM in findings
