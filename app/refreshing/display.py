"""Showing long work on stderr. Every step is in the run's log, so this shows little."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial

from epimart.marts.progress import ShowStep

# Where there is no terminal, a step gets a line if it starts one of these stages, or is this slow.
STAGES = ("Simulating", "Loading", "Fitting", "Writing")
SLOW_SECONDS = 20


def step_display(wanted: bool) -> ShowStep:
    if not wanted:
        return nullcontext
    return _spinner if sys.stderr.isatty() else partial(_log_line, set(STAGES))


@contextmanager
def _log_line(stages_to_come: set[str], description: str) -> Iterator[None]:
    announce = partial(print, description, file=sys.stderr, flush=True)
    timer = threading.Timer(SLOW_SECONDS, announce)
    if (stage := description.split()[0]) in stages_to_come:
        stages_to_come.remove(stage)
        announce()
    else:
        timer.start()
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
    with Progress(*columns, console=console, transient=True) as progress:
        progress.add_task(description)
        yield
