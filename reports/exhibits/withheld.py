"""What a table withholds: its footnotes, and the line that a refresh prints."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from epimart.marts.errors import counted, listing
from epimart.marts.exhibits.table import (
    REDACTED,
    SPARSE_SECTIONS,
    UNLISTED,
    Cell,
    Column,
    Exhibit,
    Number,
    Row,
    Table,
)
from epimart.marts.release import Results, reasons


def values_of(table: Table) -> Iterator[tuple[Row, Column, Number]]:
    """Limits go with their estimate, and are not counted apart."""
    for row in table.rows:
        for column, cell in zip(table.columns, row.cells, strict=True):
            numbers = cell.numbers[:1] if len(cell.numbers) == 3 else cell.numbers
            yield from ((row, column, number) for number in numbers)


def _texts(table: Table) -> list[str]:
    heads = [text for column in table.columns for text in (column.label, column.spanner)]
    texts = [cell.pattern for row in table.rows for cell in row.cells if not cell.numbers]
    labels = [text for row in table.rows for text in (row.label, row.heading)]
    return [*heads, *texts, *labels, *table.notes]


def explain_withheld(table: Table, results: Results) -> None:
    """Add the footnotes, and take out the names of rare conditions."""
    texts, policy = _texts(table), results.policy
    withheld = [number for _, _, number in values_of(table) if number.withheld]
    if results.rare.conditions:
        _reword(table, results)
    if any(each.is_count for each in withheld) or any(REDACTED in text for text in texts):
        table.notes.append(policy.hidden_count_note)
    why = dict.fromkeys(each.withheld for each in withheld if not each.is_count)
    if found := [reason for reason in why if reason != reasons.NOT_LISTED]:
        table.notes.append(
            f"Any other value is {REDACTED} where {', or where '.join(sorted(found))}."
        )
    if any(UNLISTED in text for text in texts):
        table.notes.append(
            f"{UNLISTED} stands for labels that are not listed, because each has small counts, of "
            f"{policy.threshold} people or fewer. Their numbers are {REDACTED}."
        )


def _reword(table: Table, results: Results) -> None:
    safe = results.rare.without_conditions
    table.notes = [*map(safe, table.notes)]
    table.rows = [
        replace(
            row,
            label=safe(row.label),
            cells=[
                cell if cell.numbers else Cell(safe(cell.pattern), details=safe(cell.details))
                for cell in row.cells
            ],
        )
        for row in table.rows
    ]


def _remedy(table: Table) -> str:
    balance: Counter[str] = Counter()
    for row, _, number in values_of(table):
        balance[row.heading.partition(": ")[0] or row.label] += 1 if number.withheld else -1
    sparse = listing([section for section, more in balance.most_common() if more > 0], 3)
    return table.to_coarsen.replace(SPARSE_SECTIONS, sparse)


def summarise_withheld(exhibits: Sequence[Exhibit]) -> list[str]:
    """One line on all the tables, then one for each of which most is withheld."""
    tallies = {
        each.name: Counter(bool(number.withheld) for _, _, number in values_of(each.table))
        for each in exhibits
    }
    total = sum(tallies.values(), Counter())
    touched = sum(1 for tally in tallies.values() if tally[True])
    line = f"Withheld: {total[True]:,} of {counted(total.total(), 'value')}"
    lines = [
        f"{line}, in {touched} of {counted(len(exhibits), 'table')}." if touched else f"{line}."
    ]
    for each in exhibits:
        tally = tallies[each.name]
        if tally[True] > tally[False] and each.table.to_coarsen:
            lines.append(
                f"Most of {each.name} is withheld ({tally[True]:,} of {tally.total():,}). "
                f"{_remedy(each.table)}."
            )
    return lines
