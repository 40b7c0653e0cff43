"""Where Wine 8 is not Windows. This is the sitecustomize of the Python that runs under it."""

import ctypes

from serial import win32

_ERROR_TIMEOUT = 1460
_MISSING = ("Sspi", "CM_MapCr")  # Scapy and pyserial look these up as they are imported
_find_function = ctypes.CDLL.__getitem__
_overlapped_result = win32.GetOverlappedResult


def _find_or_fake(library, name):
    try:
        return _find_function(library, name)
    except AttributeError:
        if str(name).startswith(_MISSING):
            return lambda *_: 1
        raise


def _result_or_timeout(*arguments):
    """On Windows, a read of a COM port that times out has succeeded, with no bytes."""
    return _overlapped_result(*arguments) or win32.GetLastError() == _ERROR_TIMEOUT


ctypes.CDLL.__getitem__ = _find_or_fake
win32.GetOverlappedResult = _result_or_timeout
