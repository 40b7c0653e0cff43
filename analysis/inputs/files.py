"""The user's files as one stream of records, whether they are captures or other tools' logs."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from devshark.capture.byte_reader import ByteReader, Progress
from devshark.capture.files import read_capture
from devshark.capture.notices import Warn, guessed, ignore, no_effect
from devshark.capture.records import Batches, CaptureError, NotACaptureError

from .order import in_time_order

if TYPE_CHECKING:
    from devshark.capture.logs.types import Log

    from .wires import Wiring


@dataclass
class Inputs:
    """Files that are read as one capture: first the captures, then the logs as one line."""

    paths: Sequence[str]
    wiring: "Wiring"
    warn: Warn = ignore
    takes_logs: bool = True
    takes_raw: bool = False  # any file at all is a raw dump, so that has to be asked for
    date_order: str = ""
    radix: str = ""
    log_format: str = ""
    swaps: bool = False
    tell: Callable[[str], None] = ignore  # is told which format each log is read as
    progress: Progress | None = None
    errors: list[CaptureError] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # the paths that failed before any frame

    @property
    def name(self) -> str:
        names = ("standard input" if one == "-" else os.path.basename(one) for one in self.paths)
        return ", ".join(names)

    def batches(self) -> Batches:
        """A file that fails is noted in `errors`, and the others are still read."""
        logs: list[Log] = []
        latest = 0
        for path in in_time_order(self.paths, self.warn):
            has_frames = False
            try:
                stream = ByteReader(path, self.progress)
                try:
                    for count, batch in enumerate(read_capture(stream)):
                        if not count and 0 < batch[0].time < latest:
                            self.warn(
                                guessed(
                                    f"{stream.name} begins before the file before it ends; "
                                    "mergecap merges such files"
                                )
                            )
                        latest, has_frames = batch[-1].time or latest, True
                        yield batch
                except NotACaptureError as error:
                    logs.append(self._log(stream, error))
            except CaptureError as error:
                self.errors.append(error)
                if not has_frames:
                    self.unread.append(path)
        self.errors += [log.error for log in logs if log.error]
        self._check_effect(logs)
        if logs:
            from .wires import serial_batches

            try:
                yield from serial_batches(logs, self.wiring, self.swaps, self.warn)
            except CaptureError as error:
                self.errors.append(error)

    def _log(self, stream: ByteReader, refusal: NotACaptureError) -> "Log":
        if not self.takes_logs:
            raise refusal
        from devshark.capture.logs.reader import read_log
        from devshark.capture.logs.types import LogHints

        hints = LogHints(self.date_order, self.radix, self.log_format, self.wiring.is_known_line)
        log = read_log(stream, hints, self.warn)
        if log.is_raw and not (self.takes_raw or self.log_format):
            raise refusal
        self.tell(f"{log.name}: read as {log.format} (--log-format {log.format_name})")
        return log

    def _check_effect(self, logs: list["Log"]) -> None:
        used = {hint for log in logs for hint in log.used_hints}
        for option, has_no_effect in {
            "--date-order": self.date_order and "date_order" not in used,
            "--radix": self.radix and "radix" not in used,
            "--log-format": self.log_format and not logs,
            "--swap": self.swaps and not logs,
        }.items():
            if has_no_effect and not self.errors:
                self.warn(no_effect(option))
