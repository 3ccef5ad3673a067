"""Counting the files on a terminal while they are opened."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Fewer files are counted only once they have taken `PATIENCE` seconds.
MANY_FILES = 20
PATIENCE = 1.0
SECONDS_BETWEEN_UPDATES = 0.1


@contextmanager
def counting(total: int) -> Iterator[Callable[[int], None]]:
    """Gives the function to call with the number of files done. The line is wiped at the end."""
    stream = sys.stderr
    on_terminal = total > 1 and getattr(stream, "isatty", bool)()
    due = time.monotonic() + (0 if total >= MANY_FILES else PATIENCE)
    width = 0

    def show(done: int) -> None:
        nonlocal due, width
        if on_terminal and (time.monotonic() >= due or (width and done == total)):
            line = f"Opening files: {done} of {total}"
            print(f"\r{line}", end="", file=stream, flush=True)
            due, width = time.monotonic() + SECONDS_BETWEEN_UPDATES, len(line)

    try:
        yield show
    finally:
        if width:
            print(f"\r{' ' * width}\r", end="", file=stream, flush=True)
