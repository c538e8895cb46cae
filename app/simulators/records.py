"""Collecting simulated events as arrays, and writing them in batches so that memory stays flat."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epimart.marts.engines.engine import open_duckdb
from epimart.simulators.draws import Flags, Integers

BATCH_PEOPLE = 250_000
NO_DAY = np.iinfo(np.int32).max


class Kind(NamedTuple):
    system: str
    code: str
    source: str
    unit: str | None = None
    result: str | None = None
    days_supply: int | None = None
    position: int | None = None


def laboratory(code: str, unit: str | None = None, result: str | None = None) -> Kind:
    return Kind("loinc", code, "laboratory", unit, result)


def drug(code: str, days_supply: int = 28) -> Kind:
    return Kind("atc", code, "pharmacy", days_supply=days_supply)


def diagnosis(code: str, source: str = "hospital", position: int | None = 1) -> Kind:
    return Kind("icd10", code, source, position=position)


def local(code: str, source: str = "register") -> Kind:
    return Kind("local", code, source)


class Records:
    """The events of one batch of people. Days are counted from the study's index date."""

    def __init__(self, random: np.random.Generator, people: int) -> None:
        self.random, self.people = random, people
        self.kinds: dict[Kind, int] = {}
        self.parts: list[pd.DataFrame] = []

    def chance(self, probability: ArrayLike) -> Flags:
        return np.asarray(self.random.random(self.people) < np.asarray(probability))

    def days(self, first: int, last: int) -> Integers:
        return self.random.integers(first, last + 1, self.people)

    def pick(self, *weights: float) -> Integers:
        return np.asarray(
            self.random.choice(len(weights), self.people, p=np.divide(weights, sum(weights)))
        )

    def add(
        self,
        who: Flags,
        day: ArrayLike,
        kind: Kind,
        value: ArrayLike = np.nan,
        end_day: Integers | None = None,
    ) -> None:
        people = np.flatnonzero(who)
        events = {
            "person": people,
            "day": np.broadcast_to(day, self.people)[people].astype(np.int32),
            "kind": self.kinds.setdefault(kind, len(self.kinds)),
            "value": np.broadcast_to(value, self.people)[people].astype(np.float64),
        }
        if end_day is not None:
            events["end_day"] = end_day[people]
        self.parts.append(pd.DataFrame(events))

    def add_one_of(self, who: Flags, day: ArrayLike, *kinds: Kind) -> None:
        choice = self.random.integers(0, len(kinds), self.people)
        for position, kind in enumerate(kinds):
            self.add(who & (choice == position), day, kind)

    def events(self, last_day: Integers, duplicated: float) -> pd.DataFrame:
        """Everyone's events up to their last day, with a share of them recorded twice."""
        events = pd.concat(self.parts, ignore_index=True)
        events = events[events["day"].to_numpy() <= last_day[events["person"].to_numpy()]]
        return pd.concat([events, events[self.random.random(len(events)) < duplicated]])


def write_batches(
    folder: Path,
    people: int,
    seed: int,
    index_date: str,
    make: Callable[[Records], dict[str, pd.DataFrame]],
) -> None:
    """`make` gives a batch's tables. In them `person` becomes an identifier, and `*day` a date."""
    with open_duckdb() as connection:
        for number, first in enumerate(range(0, people, BATCH_PEOPLE)):
            records = Records(
                np.random.default_rng([seed, number]), min(BATCH_PEOPLE, people - first)
            )
            for name, frame in make(records).items():
                columns = [_column_sql(column, first, index_date) for column in frame.columns]
                source, order = "frame", "all"
                if "kind" in frame.columns:
                    kinds = pd.DataFrame(list(records.kinds)).astype(
                        {"days_supply": "Int64", "position": "Int64"}
                    )
                    connection.register("kinds", kinds.rename_axis("kind").reset_index())
                    source, order = (
                        "frame join kinds using (kind)",
                        "person, day, kind, frame.value",
                    )
                    columns[2:4] = [_EVENT_COLUMNS]
                connection.register("frame", frame)
                batch = folder / f"{name}.batch"
                query = f"select {', '.join(columns)} from {source} order by {order}"
                connection.sql(query).write_csv(str(batch), header=number == 0)
                with batch.open("rb") as written, (folder / f"{name}.csv").open("ab") as whole:
                    shutil.copyfileobj(written, whole)
                batch.unlink()


_EVENT_COLUMNS = (
    "system, code, source, position, "
    "coalesce(cast(result as varchar), regexp_replace(cast(frame.value as varchar), '\\.0$', '')) as value, "
    "unit, days_supply"
)


def _column_sql(column: str, first: int, index_date: str) -> str:
    if column == "person":
        return f"'S' || lpad(cast(person + {first + 1} as varchar), 9, '0') as person_id"
    if column.endswith("day"):
        day = f"cast(nullif({column}, {NO_DAY}) as integer)"
        return f"date '{index_date}' + {day} as {column.removesuffix('day')}date"
    return column
