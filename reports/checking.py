"""What a secure environment's output checker asks for, about the files in reports/."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from epimart.marts.exhibits.table import Cell, Column, Exhibit, Row, Table, number, text_columns
from epimart.marts.release import Results
from epimart.marts.release.behind import HEADS, counts_behind
from epimart.reports.exhibits.withheld import values_of
from epimart.reports.formats.csv_file import inert, plain, write_rows
from epimart.reports.formats.pages import write_page
from epimart.reports.marks import Marks

_DOWNLOADS = {"files.csv": "Files", "withheld.csv": "What was withheld"}
_COUNTS_NOTE = (
    "Each file of counts has the exact and the released value of those that the table and its figure "
    "show or rest on. A model's are the people with and without an event in each group that it compares."
)


def write_checking(
    folder: Path,
    files: Mapping[str, Sequence[Exhibit]],
    hashes: Mapping[str, str],
    results: Results,
    context: Mapping[str, object],
    marks: Marks,
) -> None:
    """`files` has the exhibits in each released file."""
    folder.mkdir()
    exhibits = list({each.name: each for held in files.values() for each in held}.values())

    def write(name: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        write_rows(folder / name, heads, ([*map(_in_csv, row)] for row in rows), marks.columns)

    listed = [(n, ", ".join(each.name for each in files.get(n, ())), hashes[n]) for n in hashes]
    write("files.csv", ("File", "Tables", "SHA-256"), listed)
    withheld = [row for each in exhibits for row in _withheld(each)]
    write("withheld.csv", ("Table", "Section", "Row", "Column", "Measure", "Why"), withheld)
    count_files = {f"{each.name}.counts.csv": each.made_from for each in exhibits if each.made_from}
    for name, rows in count_files.items():
        write(name, HEADS, counts_behind(rows, results.copies))
    file_rows = [Row(name, [Cell(tables), Cell(digest)]) for name, tables, digest in listed]
    tables = {
        "Tables and figures": _exhibit_table(exhibits),
        "Released files": Table("File", text_columns("Tables", "SHA-256"), file_rows),
    }
    own = {"pages": {}, "downloads": _DOWNLOADS, "marks": marks, "tables": tables}
    write_page(
        folder / "index.html", "checking.html", {**context, **own, "count_files": count_files}
    )


def _in_csv(value: object) -> object:
    if isinstance(value, float):
        return plain(value)
    return inert(value) if isinstance(value, str) else value


def _withheld(exhibit: Exhibit) -> list[tuple[str, ...]]:
    return [
        (exhibit.name, row.heading, row.label, column.head, value.measure, value.withheld)
        for row, column, value in values_of(exhibit.table)
        if value.withheld
    ]


def _exhibit_table(exhibits: Sequence[Exhibit]) -> Table:
    rows = []
    for each in exhibits:
        reasons = [why for *_, why in _withheld(each)]
        why = "; ".join(f"{reasons.count(reason):,}: {reason}" for reason in dict.fromkeys(reasons))
        cells = [
            Cell(each.title),
            number("values", len([*values_of(each.table)])),
            number("withheld", len(reasons)),
            Cell(why),
            Cell(f"{each.name}.counts.csv" if each.made_from else "No count of patients"),
        ]
        rows.append(Row(each.name, cells))
    columns = [*text_columns("Title"), Column("Values"), Column("Withheld")]
    return Table("Table", columns + text_columns("Why", "Counts behind it"), rows, [_COUNTS_NOTE])
