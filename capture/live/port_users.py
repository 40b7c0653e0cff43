"""Find the other programs that have a serial port open, without touching the port.

Two readers of one port take each other's bytes. Windows lets only one program open a port. Unix
lets any number, unless the first has asked otherwise, and few do. So there are two clues:

- Linux lists each process's open files in /proc. Only root sees those of other users.
- Terminal programs such as minicom leave a lock file with their process number, which all can read.
"""

import os
import stat
import sys
from contextlib import suppress
from glob import glob
from pathlib import Path
from typing import NamedTuple

LOCK_FOLDERS = ("/run/lock", "/var/lock", "/var/spool/lock", "/var/spool/uucp")
_PTY_SLAVES = 136  # Linux's major device number; the minor one is the pty's index


class PortUser(NamedTuple):
    process: int
    name: str  # empty if the system does not tell

    def __str__(self) -> str:
        return f"{self.name}, process {self.process}" if self.name else f"process {self.process}"


def users_of(path: str) -> list[PortUser]:
    """The other processes that are known to have this device open."""
    if sys.platform == "win32":
        return []
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return []  # opening it will say what is wrong
    if not stat.S_ISCHR(status.st_mode):
        return []
    processes = {*_holders(status.st_rdev), *_lock_owners(path)} - {os.getpid()}
    return [PortUser(process, _text_of(f"/proc/{process}/comm")) for process in sorted(processes)]


def _holders(device: int) -> set[int]:
    """The processes with an open file for the device, except those that serve it as a pty.

    Such a process, as socat is one, is the far end of the line. It often keeps the near end open
    too, and never reads there.
    """
    assert sys.platform != "win32"
    is_pty = os.major(device) == _PTY_SLAVES
    holders, masters = set(), set()
    for link in glob("/proc/[0-9]*/fd/*"):
        _, _, process, _, descriptor = link.split("/")
        with suppress(OSError):  # it has been closed meanwhile
            target = os.readlink(link)
            if is_pty and target.endswith("/ptmx"):
                facts = _text_of(f"/proc/{process}/fdinfo/{descriptor}").splitlines()
                if f"tty-index:\t{os.minor(device)}" in facts:
                    masters.add(int(process))
            elif target.startswith("/dev/"):  # to ask about other files can hang on a network disk
                status = os.stat(link)
                if stat.S_ISCHR(status.st_mode) and status.st_rdev == device:
                    holders.add(int(process))
    return holders - masters


def _lock_owners(path: str) -> set[int]:
    """The running processes that have left a lock file for the port, under either of its names."""
    names = {os.path.basename(path), os.path.basename(os.path.realpath(path))}
    owners = set()
    for lock in (f"{folder}/LCK..{name}" for folder in LOCK_FOLDERS for name in names):
        words = _text_of(lock).split()
        if words and words[0].isdecimal() and _is_running(int(words[0])):
            owners.add(int(words[0]))
    return owners


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)  # signal 0 only asks
    except PermissionError:
        return True  # it is another user's
    except (OSError, OverflowError):
        return False
    return process > 0


def _text_of(path: str) -> str:
    with suppress(OSError):
        return Path(path).read_text("ascii", "replace").strip()
    return ""
