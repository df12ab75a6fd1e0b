"""One line on a terminal, which is written over while a solve goes on."""

import io
import shutil
from typing import TextIO


class StatusLine(io.StringIO):
    """Passed as a `tee` stream, it gets the state of the solve in place of the log."""

    def __init__(self, terminal: TextIO) -> None:
        super().__init__()
        self._terminal, self._length = terminal, 0

    def show(self, line: str) -> None:
        """An empty one wipes it."""
        line = line[: shutil.get_terminal_size().columns - 1]  # a line that wraps cannot be written over
        if line or self._length:
            self._terminal.write(f"\r{line:<{self._length}}" + "\r" * (not line))
            self._terminal.flush()
        self._length = len(line)
