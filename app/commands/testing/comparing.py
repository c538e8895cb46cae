"""What a mart says of an invented patient, against what was expected."""

import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from epimart.commands.explaining import shown, shown_values
from epimart.commands.querying import sql_errors
from epimart.marts.engines.engine import Engine, Record
from epimart.marts.errors import StudyError, counted, suggest
from epimart.marts.sqltext import literal
from epimart.marts.study.patients import ExpectedRows, Invented

_PROFILE, _CANDIDATE = "mart.person_profile", "mart.cohort_candidate"
_ENTRY, _STEP = "mart.entry_candidate", "reference.cohort_step"


def relations_read(patients: list[Invented]) -> set[str]:
    own = {rows.relation for each in patients for rows in each.patient.expect.rows}
    return {_PROFILE, _CANDIDATE, _ENTRY, _STEP, *own}


def differences(invented: Invented, engine: Engine) -> list[str]:
    """A name that the study does not have is an error, so that a slip cannot pass for a `false`."""
    expect, patient = invented.patient.expect, _Patient(invented, engine)
    checks = {
        **{f"conditions.{n}": patient.condition(n, each) for n, each in expect.conditions.items()},
        **{f"cohorts.{n}": patient.cohort(n, each) for n, each in expect.cohorts.items()},
        **{f"rows[{n}]": patient.relation(each) for n, each in enumerate(expect.rows, 1)},
    }
    found = []
    for key, check in checks.items():
        try:
            found += [f"{invented.place(f'expect.{key}')}: {key}: {line}" for line in check]
        except StudyError as error:
            raise StudyError(f"{invented.place(f'expect.{key}')}: {key}: {error}") from None
    return found


class _Patient:
    def __init__(self, invented: Invented, engine: Engine) -> None:
        self.engine, self.relations = engine, engine.relations()
        self.is_mine = f"person_id = {literal(invented.name)}"

    def _rows(self, relation: str, where: str = "true") -> list[Record]:
        with sql_errors(self.engine):
            return self.engine.records(
                f"from {relation} where {self.is_mine} and ({where}\n) order by all"
            )

    def condition(self, name: str, expected: bool | str) -> Iterator[str]:
        types = self.engine.types(_PROFILE)
        flags = [column for column, kind in types.items() if kind == "BOOLEAN"]
        if name not in flags and name in self.engine.types(_CANDIDATE):
            raise StudyError("this is worked out within a cohort, so expect it under cohorts.")
        if name not in flags:
            raise StudyError(f"there is no such condition. {suggest(name, flags)}")
        row = self._rows(_PROFILE)[0]
        found = row[name]
        if found and isinstance(expected, str):
            found = row.get(f"{name}_certainty", "high")
        if found != expected:
            yield f"expected {shown(expected)}, and found {shown(found)}."

    def cohort(self, name: str, expected: object) -> Iterator[str]:
        here = f"cohort = {literal(name)}"
        if not (
            steps := dict(self.engine.rows(f"select step, description from {_STEP} where {here}"))
        ):
            cohorts = self.engine.column(f"select distinct cohort from {_STEP} order by 1")
            raise StudyError(f"there is no such cohort. {suggest(name, cohorts)}")
        if isinstance(expected, str) and expected not in steps.values():
            raise StudyError(
                f"the cohort has no such criterion. {suggest(expected, steps.values())}"
            )
        rows = self._rows(_CANDIDATE, here)
        members = [row for row in rows if row["excluded_at_step"] is None]
        rows += self._rows(_ENTRY, here) if _ENTRY in self.relations else []
        # As in the attrition: the step that removes their last entry. The first is to have one.
        reason = steps.get(max((row["excluded_at_step"] or 0 for row in rows), default=1))
        if members and (expected is False or isinstance(expected, str)):
            yield "expected them to be left out, and they are in."
        elif isinstance(expected, str) and reason != expected:
            yield f'expected them to be left out at "{expected}", and they are at "{reason}".'
        elif not members and not isinstance(expected, str) and expected not in (False, []):
            yield f'expected them to be in, and they are left out at "{reason}".'
        elif isinstance(expected, dict | list):
            members.sort(key=lambda row: (row.get("entry_number") or 0, row.get("start_time") or 0))
            wanted = expected if isinstance(expected, list) else [expected]
            yield from _in_order(wanted, members, self.engine.types(_CANDIDATE))

    def relation(self, expected: ExpectedRows) -> Iterator[str]:
        if expected.relation not in self.relations:
            raise StudyError(f"the study does not build {expected.relation}.")
        rows, types = (
            self._rows(expected.relation, expected.where),
            self.engine.types(expected.relation),
        )
        names = _named(expected.are, types)
        # Rows that say more choose first.
        for wanted in sorted(expected.are, key=len, reverse=True):
            same = (row for row in rows if all(_is_same(v, row[n]) for n, v in wanted.items()))
            if match := next(same, None):
                rows.remove(match)
            else:
                yield f"expected the row {shown_values(wanted, wanted)}, and found none."
        for row in rows:
            yield f"found the row {shown_values(row, names or row)}, and expected none."


def _named(rows: Sequence[Record], types: Mapping[str, str]) -> list[str]:
    names = list(dict.fromkeys(name for row in rows for name in row))
    for name in (each for each in names if each not in types):
        raise StudyError(f'there is no column "{name}". {suggest(name, types)}')
    return names


def _in_order(wanted: list[Record], rows: list[Record], types: Mapping[str, str]) -> Iterator[str]:
    _named(wanted, types)
    if len(wanted) != len(rows):
        yield f"expected {counted(len(wanted), 'row')}, and found {len(rows)}."
        return
    for number, (values, row) in enumerate(zip(wanted, rows, strict=True), 1):
        which = f" in row {number}" if len(rows) > 1 else ""
        for name, value in values.items():
            if not _is_same(value, row[name]):
                words = shown(None if value == "" else value)
                yield f"expected {name} = {words}{which}, and found {shown(row[name])}."


def _is_same(expected: object, found: object) -> bool:
    """TOML has no null, so empty text stands for a missing value."""
    if expected == "" or found is None:
        return expected == "" and found is None
    if isinstance(expected, int | float) and isinstance(found, float | Decimal):
        return math.isclose(expected, found, rel_tol=1e-6)
    return shown(expected) == shown(found)
