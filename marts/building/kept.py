"""Costly answers that are smaller than a relation, kept in the mart for the next refresh.

Each has an owner, such as the relation that it is part of. An owner that asks for any answer loses
those that it no longer asks for.
"""

from collections.abc import Callable, Collection
from typing import Any

from epimart.marts.building.fingerprints import Fingerprints, fingerprint
from epimart.marts.engines.engine import CATALOGUE
from epimart.marts.sqltext import literal, literals

KEPT = "epimart_store.answer"
# Answers up to this many bytes are all read at the start, since a query for each would take longer.
_SHORT = 50_000
_COLUMNS = {
    "owner": ("varchar", "What asked for it"),
    "fingerprint": ("varchar", "A hash of everything that went into it"),
    "answer": ("varchar", "The answer, and what was said on the way, as JSON"),
}


class Kept:
    def __init__(self, fingerprints: Fingerprints) -> None:
        self.fingerprints, self._engine = fingerprints, fingerprints.engine
        if not fingerprints.earlier.get(KEPT, ("", ""))[0]:
            self._engine.drop(KEPT)
            comment = "Fits, figures and other answers that the next refresh may use again"
            self._engine.create_table(KEPT, comment, _COLUMNS)
        fingerprints.entries[KEPT] = "kept", "null"
        earlier = self._engine.rows(
            f"select fingerprint, owner, case when strlen(answer) <= {_SHORT} then answer end from {KEPT}"
        )
        self._earlier = {mark: owner for mark, owner, _ in earlier}
        self._short = {mark: answer for mark, _, answer in earlier}
        self._asked: dict[str, str] = {}
        self._new: dict[str, str] = {}

    def _mark(self, owner: str, built_from: object) -> str:
        return fingerprint(self.fingerprints.salt, owner, built_from)

    def has(self, owner: str, built_from: object) -> bool:
        return self._mark(owner, built_from) in self._earlier

    def forget(self, owner: str) -> None:
        self._engine.execute(f"delete from {KEPT} where owner = {literal(owner)}")
        self._earlier = {mark: each for mark, each in self._earlier.items() if each != owner}

    def answer(self, owner: str, built_from: object, work_out: Callable[[], Any]) -> Any:
        """As it comes back from JSON. Any warnings that came with it are given again."""
        mark = self._mark(owner, built_from)
        self._asked[mark] = owner
        if mark in self._earlier:
            # Named in full, since reports see only the released copy.
            state = self._short[mark] or self._engine.value(
                f"select answer from {CATALOGUE}.{KEPT} where fingerprint = {literal(mark)}"
            )
        else:
            state = self._new[mark] = self._new.get(mark) or self.fingerprints.recorded(work_out)
        return self.fingerprints.repeated(state)

    def save(self, owners: Collection[str]) -> None:
        """The answers of `owners` stay too, if they have not asked for any."""
        idle = set(owners) - set(self._asked.values())
        stale = [
            m for m, owner in self._earlier.items() if m not in self._asked and owner not in idle
        ]
        if stale:
            self._engine.execute(f"delete from {KEPT} where fingerprint in ({literals(stale)})")
        self._engine.insert(
            KEPT, [(self._asked[mark], mark, each) for mark, each in self._new.items()]
        )
