"""Showing long work on stderr."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from epimart.marts.progress import ShowStep

# In a log, quick steps of the graph would bury the rest.
QUIET_STEPS = ("Building ", "Running ", "Checking ")
QUIET_SECONDS = 0.5


def step_display(wanted: bool) -> ShowStep:
    if not wanted:
        return nullcontext
    return _spinner if sys.stderr.isatty() else _log_line


@contextmanager
def _log_line(description: str) -> Iterator[None]:
    def announce() -> None:
        print(description, file=sys.stderr, flush=True)

    timer = threading.Timer(QUIET_SECONDS, announce)
    if description.startswith(QUIET_STEPS):
        timer.start()
    else:
        announce()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def _spinner(description: str) -> Iterator[None]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True, highlight=False, markup=False)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    started = time.perf_counter()
    with Progress(*columns, console=console, transient=True) as progress:
        progress.add_task(description)
        yield
    seconds = time.perf_counter() - started
    if seconds >= QUIET_SECONDS or not description.startswith(QUIET_STEPS):
        console.print(f"{description} ({seconds:.1f} s)")
