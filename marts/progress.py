"""What a refresh has to tell: progress as it runs, and the record that goes into `meta`."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import IO

ShowStep = Callable[[str], AbstractContextManager[object]]


@dataclass
class Progress:
    show_step: ShowStep = nullcontext
    warnings: list[str] = field(default_factory=list)
    # Warnings that a study's own SQL made from its data, each with its file. Reports do not quote them.
    unchecked: dict[str, str] = field(default_factory=dict)
    not_run: dict[str, str] = field(default_factory=dict)
    audits: list[tuple[str, str]] = field(default_factory=list)
    timings: list[tuple[str, float]] = field(default_factory=list)
    log: IO[str] | None = None

    @contextmanager
    def step(self, description: str) -> Iterator[None]:
        started = time.perf_counter()
        if self.log:
            self.log.write(f"{time.strftime('%H:%M:%S', time.gmtime())} {description}\n")
        with self.show_step(description):
            yield
        self.timings.append((description, time.perf_counter() - started))

    def warn(self, message: str, details: str = "") -> None:
        """`details` are counts, lines and values from the data. They go on a line of their own."""
        whole = f"{message}\n{details}" if details else message
        if whole not in self.warnings:
            self.warnings.append(whole)


def without_details(warning: str) -> str:
    """As a report under a disclosure policy may quote it."""
    message, _, details = warning.partition("\n")
    return f"{message} The details are in meta.warning." if details else message
