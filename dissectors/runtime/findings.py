"""The findings that every protocol has."""

from .definitions import Finding, Severity

MALFORMED = Finding(
    "malformed",
    Severity.ERROR,
    "malformed",
    "The message is cut short or inconsistent. Check the sender's lengths.",
)
CUT_SHORT = Finding(
    "cut_short",
    Severity.NOTE,
    "cut short by the capture",
    "The rest of this message was sent, but is not in the capture. The sender is not at fault.",
    tagged_as_note=True,
)
AS_BYTES = Finding(
    "part_as_bytes",
    Severity.NOTE,
    "a part does not fit its layer",
    "A part of this message is too short or otherwise wrong for the layer that it should be. "
    "As in Scapy, it is shown as bytes. Check the sender, and the layer's definition.",
    tagged_as_note=True,
)
BAD_CHECKSUM = Finding(
    "bad_checksum",
    Severity.ERROR,
    "bad checksum",
    "The receiver will not act on this message. Check the sender's calculation.",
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
    evidence="absence",
)
NO_REPLY = Finding(
    "no_reply",
    Severity.WARNING,
    "no reply",
    "The capture holds no reply to this request. `analyze report` says whether the device was "
    "heard at all, and what to check.",
    evidence="absence",
    tagged=False,  # known only later, and a summary must not depend on what follows
)
REPLY_NOT_CAPTURED = Finding(
    "reply_not_captured",
    Severity.NOTE,
    "reply not in the capture",
    "The device sent something after this request, as TCP's acknowledgements or a cut frame "
    "show. The capture has missed it, so the device is not at fault.",
)
NOISE = Finding(
    "unframed",
    Severity.NOTE,
    "bytes outside any message",
    "These bytes belong to no message. That is harmless if the capture starts in mid-message.",
)
LOST = Finding(
    "lost_bytes",
    Severity.WARNING,
    "lost bytes",
    "The capture misses part of this stream, so messages may be missing. Check the "
    "capture point for drops.",
    tagged=False,
)


def is_damaged(findings: tuple[Finding, ...]) -> bool:
    """Whether the message's values cannot be relied on."""
    return bool(findings) and any(f in findings for f in (MALFORMED, BAD_CHECKSUM, CUT_SHORT))
