"""The fields and findings that every protocol has, beside those of its layers."""

from .ir import Field, Finding, Layout, Pair, Raise, Severity, Show, every_step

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
    return MALFORMED in findings or BAD_CHECKSUM in findings


def own_findings(layout: Layout) -> list[Finding]:
    raised = (step.finding for step in every_step(layout.steps) if isinstance(step, Raise))
    return list(dict.fromkeys(raised))


def is_paired(layout: Layout) -> bool:
    return any(isinstance(step, Pair) and step.key is not None for step in every_step(layout.steps))


def findings_of(layout: Layout) -> list[Finding]:
    return [
        *own_findings(layout),
        MALFORMED,
        *([RETRY, NO_REPLY] if is_paired(layout) else []),
        NOISE,
        LOST,
    ]


def exchange_fields(prefix: str) -> list[Field]:
    return [
        Field(f"{prefix}.response_to", "Response to frame", "frame"),
        Field(f"{prefix}.response_time", "Response time", "time", unit="s"),
        Field(f"{prefix}.response_in", "Response in frame", "frame"),
    ]


def noise_field(prefix: str) -> Field:
    return Field(f"{prefix}.noise", "Noise", "uint", 4, unit="bytes")


def fields_of(layout: Layout) -> list[Field]:
    """Every definition of a field with a value, in the order of the layers."""
    shown = (step.field for step in every_step(layout.steps) if isinstance(step, Show))
    return [
        *dict.fromkeys(shown),
        *(exchange_fields(layout.prefix) if is_paired(layout) else []),
        noise_field(layout.prefix),
    ]
