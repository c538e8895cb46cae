"""The data-quality page: where every row went, and how complete each column is."""

from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    Cell,
    Column,
    Row,
    Table,
    count,
    counted,
    text_columns,
    with_percent,
)


def row_table(reader: Reader) -> Table:
    counts = {
        "rows_read": "Read",
        "rows_loaded": "Loaded",
        "rows_filtered": "Filtered",
        "rows_quarantined": "Quarantined",
    }
    rows = [
        Row(each["file"], [Cell(each["source"]), *(count(key, each[key]) for key in counts)])
        for each in reader.read("select * from meta.input order by input_id")
    ]
    columns = [*text_columns("Source"), *(Column(label, "Rows") for label in counts.values())]
    return Table("File", columns, rows, ["Rows are counted after any unpivoting or splitting."])


def quarantine_table(reader: Reader) -> Table | None:
    records = reader.read("select * from meta.quarantine_count order by file, column_name, reason")
    rows = [
        Row(
            each["column_name"],
            [Cell(each["reason"]), count("rows", each["row_count"])],
            each["file"],
        )
        for each in records
    ]
    note = "The rows themselves are in meta.quarantine."
    return (
        Table("Column", [*text_columns("The value"), Column("Rows")], rows, [note])
        if rows
        else None
    )


def completeness_table(reader: Reader) -> Table:
    rows = [
        Row(
            each["column_name"],
            [with_percent(counted("missing", each["missing"]), each["percent"], 1)],
            each["relation"],
        )
        for each in reader.read("select * from meta.completeness")
    ]
    return Table("Column", [Column("Missing, n (%)")], rows)


TABLES = {
    "quality_rows": ("Where each file's rows went", row_table),
    "quality_quarantine": ("Rows in quarantine", quarantine_table),
    "quality_completeness": ("Missing values", completeness_table),
}
