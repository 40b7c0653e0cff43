"""How a wrong request fails. Unreadable input fails with capture.records.CaptureError."""


class UsageError(ValueError):
    """The user asked for something that cannot be. The message says what would work."""


def no_effect(option: str) -> str:
    """A warning, and no error: the same command line may serve for several files."""
    return f"{option} has no effect on this input"
