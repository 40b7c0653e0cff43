"""The signals that ask a process to end."""

import signal
from collections.abc import Callable

ENDING = ("SIGTERM", "SIGHUP", "SIGBREAK")  # a kill, a closed terminal, and Windows' Ctrl-Break


def on_signals(names: tuple[str, ...], handle: Callable[[int], object]) -> None:
    """Call `handle` with the number of any of these signals."""
    for name in names:
        number = getattr(signal, name, None)
        is_under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
        if number and not is_under_nohup:
            signal.signal(number, lambda received, _: handle(received))


def on_stop_signals(stop: Callable[[], None]) -> None:
    """Call `stop` at Ctrl-C, and at any other signal that would end the process."""
    on_signals(("SIGINT", *ENDING), lambda _: stop())
