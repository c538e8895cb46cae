"""What each part of a mart was built from, so that a refresh can keep the parts that still hold."""

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from epimart.marts.engines.engine import Engine
from epimart.marts.progress import Progress


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode("utf-8", "backslashreplace")).hexdigest()


@dataclass
class Fingerprints:
    engine: Engine
    progress: Progress
    # Mixed into every fingerprint: the product's own code, and the macros.
    salt: str = ""
    earlier: dict[str, tuple[str, str]] = field(default_factory=dict)
    entries: dict[str, tuple[str, str]] = field(default_factory=dict)
    rebuilt: list[str] = field(default_factory=list)

    def fingerprint_of(self, name: str) -> str | None:
        return self.entries[name][0] if name in self.entries else None

    def warnings_of(self, name: str) -> list[str]:
        return list(json.loads(self.entries[name][1])[1])

    def make(self, name: str, built_from: object, build: Callable[[], Any]) -> Any:
        """Build a part, or keep it and repeat what it said. What `build` returns is kept as JSON."""
        mark = fingerprint(self.salt, built_from)
        if name in self.earlier and self.earlier[name][0] == mark:
            self.entries[name] = self.earlier[name]
        else:
            self.drop(name)
            self.entries[name] = mark, self.recorded(build)
            self.rebuilt.append(name)
        return self.repeated(self.entries[name][1])

    def has_changed(self, name: str, value: object) -> bool:
        """Since the last refresh, for something that is not a relation."""
        self.entries[name] = fingerprint(self.salt, value), "null"
        return self.earlier.get(name) != self.entries[name]

    def mentioned_in(self, sql: str) -> list[tuple[str, str]]:
        """The fingerprint of each relation whose name is in a query that epimart wrote."""
        return [(name, mark) for name, (mark, _) in self.entries.items() if name in sql]

    def recorded(self, build: Callable[[], Any]) -> str:
        """What it returns, warns of and audits, as JSON. Nothing is said until that is `repeated`."""
        progress = self.progress
        said, checked = progress.warnings, progress.audits
        progress.warnings, progress.audits = [], []
        try:
            return json.dumps([build(), progress.warnings, progress.audits])
        finally:
            progress.warnings, progress.audits = said, checked

    def repeated(self, state: str) -> Any:
        value, warnings, audits = json.loads(state)
        for message in warnings:
            self.progress.warn(message)
        self.progress.audits += [(relation, description) for relation, description in audits]
        return value

    def share(self, name: str, others: Iterable[str]) -> None:
        """These were built along with that part, and last as long as it does."""
        self.entries |= dict.fromkeys(others, (self.entries[name][0], json.dumps([None, [], []])))

    def drop(self, name: str) -> None:
        if name in self.earlier and name in self.engine.relations():
            self.engine.drop(name)

    def drop_unused(self, *prefixes: str) -> None:
        for name in self.earlier.keys() - self.entries.keys():
            if name.startswith(prefixes):
                self.drop(name)
