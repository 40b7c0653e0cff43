"""Threads share one interpreter, so background work steps aside while a key is answered."""

import time

_RIGHT_OF_WAY = 0.08  # seconds
_until = 0.0


def claim() -> None:
    global _until
    _until = time.monotonic() + _RIGHT_OF_WAY


def give_way() -> None:
    if (wait := _until - time.monotonic()) > 0:
        time.sleep(wait)
