"""A Table 1, as it is printed."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING

from epimart.marts.analyses.summary.release import RELATION, TESTS
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    UNLISTED,
    Cell,
    Column,
    Number,
    Row,
    Table,
    count,
    counted,
    number,
    p_cell,
    with_percent,
)
from epimart.marts.sqltext import literal

if TYPE_CHECKING:
    from epimart.marts.analyses.summary import Summary


def summary_table(summary: "Summary", reader: Reader) -> Table:
    records, spec = summary.read_strata(reader, RELATION, ", group_order"), summary.spec
    tests = (
        reader.read(f"select * from {TESTS} where analysis = {literal(summary.name)}")
        if spec.tests
        else []
    )
    p_values = {each["variable"]: each["p_value"] for each in tests}
    totals = {each["group_name"]: each["total"] for each in records}
    columns = [
        Column(
            f"{'Overall' if group == 'all' else group} (n={counted('n', total)})",
            "" if group == "all" else summary.group.label,
        )
        for group, total in totals.items()
    ]
    columns += [
        Column(label) for label, is_shown in (("SMD", spec.group), ("p", spec.tests)) if is_shown
    ]
    rows = []
    for variable, same in groupby(records, itemgetter("variable")):
        own = list(same)
        lines = (
            _number_rows(summary, own) if variable in summary.numbers else _level_rows(summary, own)
        )
        for place, row in enumerate(lines):
            if spec.tests:
                row.cells.append(Cell() if place else p_cell(p_values.get(variable)))
            rows.append(row)
    notes = [*_notes(summary, reader), *_test_notes(summary, tests), *reason_notes(tests)]
    return summary.strata_table(columns, rows, notes)


def _difference(summary: "Summary", groups: list[Record]) -> list[Cell]:
    compared = [each["smd"] for each in groups if each["is_compared"]]
    return [number("smd", compared[0] if compared else None, 2)] if summary.spec.group else []


def _level_rows(summary: "Summary", records: list[Record]) -> Iterator[Row]:
    """A yes/no variable needs only its row for yes."""
    variable = records[0]["variable"]
    label = summary.label_of(variable)
    is_yes_no = any(each.name == variable and each.levels == ["no", "yes"] for each in summary.by)
    for level, same in groupby(records, itemgetter("level")):
        groups = list(same)
        cells = [with_percent(counted(summary.unit, g["entries"]), g["percent"], 1) for g in groups]
        cells += _difference(summary, groups)
        if not is_yes_no:
            yield Row(level, cells, label)
        elif level != "no":
            yield Row(label if level == "yes" else f"{label}: {level}", cells)


def _number_rows(summary: "Summary", groups: list[Record]) -> Iterator[Row]:
    variable = groups[0]["variable"]
    label, is_median = summary.label_of(variable), variable in summary.spec.medians
    # Enough decimals for two digits of the spread.
    spread = (
        (is_median and groups[0]["q3"] and groups[0]["q3"] - groups[0]["q1"])
        or groups[0]["sd"]
        or 1
    )
    decimals = min(max(1 - math.floor(math.log10(spread)), int(spread < 100)), 8)
    keys, pattern = (
        (("median", "q1", "q3"), "{} ({} to {})") if is_median else (("mean", "sd"), "{} ({})")
    )
    cells = [
        Cell(pattern, tuple(Number(key, each[key], decimals) for key in keys)) for each in groups
    ]
    yield Row(
        f"{label}, {'median (IQR)' if is_median else 'mean (SD)'}",
        cells + _difference(summary, groups),
    )
    if any(each["missing"] != 0 for each in groups):
        blank = [Cell()] if summary.spec.group else []
        yield Row(
            f"{label}: missing", [*(count("missing", each["missing"]) for each in groups), *blank]
        )


def _notes(summary: "Summary", reader: Reader) -> Iterator[str]:
    size = "entries" if summary.subjects.repeats else "n"
    values = f"unweighted {size} (weighted %)" if summary.subjects.is_weighted else f"{size} (%)"
    yield (
        f"Values are {values} of the column, unless the row says otherwise. A number "
        f"is summarised where it is known."
    )
    if summary.spec.group:
        yield (
            "SMD: standardised mean difference, of the first group less the second. With more groups, "
            "it is of the highest less the lowest. Those whose group is missing are not compared."
        )
    if summary.numbers and reader.is_protected:
        yield "Means, quartiles and differences are rounded, so that none gives anyone's own value."
    yield from summary.subjects.notes(of_time=False)


def _test_notes(summary: "Summary", tests: list[Record]) -> Iterator[str]:
    labels = defaultdict(list)
    for each in tests:
        if each["variable"] != UNLISTED:
            labels[each["test"]].append(summary.label_of(each["variable"]))
    if labels:
        yield " ".join(
            [
                "p, among known values.",
                *(f"{test}: {'; '.join(own)}." for test, own in labels.items()),
            ]
        )
