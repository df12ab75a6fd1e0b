"""A process that we start must not outlive us, even if we are killed while it is deep inside a solver."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Its standard input closes when we end, however we end.
WATCH = """
import os, shutil, signal, subprocess, sys
sys.stdin.read()
try:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", sys.argv[1]])
    else:
        os.killpg(int(sys.argv[1]), signal.SIGKILL)
finally:
    for folder in sys.argv[2:]:
        shutil.rmtree(folder, ignore_errors=True)
"""


@contextmanager
def ending_with_us(process: subprocess.Popen, *folders: str) -> Iterator[None]:
    """Within the block, our death ends the process, which must lead a session, and removes the folders."""
    command, nowhere = [sys.executable, "-I", "-S", "-c", WATCH, str(process.pid), *folders], subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere, start_new_session=True
    ) as own:
        try:
            yield
        finally:
            own.kill()
