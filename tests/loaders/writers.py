"""One table, written in each file format. A column's values are all of one Python type, or None."""

import csv
import sqlite3
import struct
import zipfile
from datetime import date
from xml.sax.saxutils import escape

import pandas as pd
import pyarrow
import pyarrow.feather
import pyarrow.parquet
import pyreadstat
import xlsxwriter


def rows_of(columns):
    return [list(columns), *zip(*columns.values(), strict=True)]


def kind_of(values):
    return next((type(value) for value in values if value is not None), str)


def write_csv(columns, path):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows_of(columns))


def write_xlsx(columns, path):
    options = {"default_date_format": "dd/mm/yyyy", "strings_to_formulas": False}
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows_of(columns)):
            sheet.write_row(number, 0, row)


def write_ods(columns, path):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        if value == "#DIV/0!":
            return '<table:table-cell office:string-value="" calcext:value-type="error"/>'
        if isinstance(value, str):
            text = f"<text:p>{escape(value)}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        kind, key = ("date", "date-value") if isinstance(value, date) else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{key}="{value}"/>'

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows_of(columns)
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Sheet">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def write_statistical(columns, path):
    frame = pd.DataFrame(columns)
    for name, values in columns.items():
        if kind_of(values) is str:
            frame[name] = frame[name].fillna("")
    writer = {".dta": "write_dta", ".sav": "write_sav", ".xpt": "write_xport"}[path.suffix]
    getattr(pyreadstat, writer)(frame, str(path))


def write_dbf(columns, path):
    """dBase III."""
    layouts = {str: (b"C", 60, 0), date: (b"D", 8, 0), int: (b"N", 15, 0), float: (b"N", 19, 6)}
    fields = [layouts[kind_of(values)] for values in columns.values()]
    names, *rows = rows_of(columns)
    sizes = 33 + 32 * len(fields), 1 + sum(size for _, size, _ in fields)
    content = struct.pack("<4BI2H20x", 3, 120, 1, 1, len(rows), *sizes)
    for name, field in zip(names, fields, strict=True):
        content += struct.pack("<11sc4x2B14x", name.encode(), *field)
    content += b"\r"
    for row in rows:
        content += b" "
        for value, (kind, size, _) in zip(row, fields, strict=True):
            text = "" if value is None else f"{value:%Y%m%d}" if kind == b"D" else str(value)
            content += text.encode().ljust(size) if kind == b"C" else text.encode().rjust(size)
    path.write_bytes(content + b"\x1a")


def write_rds(columns, path):
    """A data frame in R's XDR serialisation, version 2, with dates of the class Date."""

    def integers(*numbers):
        return struct.pack(f">{len(numbers)}i", *numbers)

    def text(value):
        if value is None:
            return integers(9, -1)
        return integers(0x8009, len(value.encode())) + value.encode()

    def texts(*values):
        return integers(16, len(values)) + b"".join(map(text, values))

    def attributes(given):
        pairs = (integers(0x402, 1) + text(name) + value for name, value in given.items())
        return b"".join(pairs) + integers(254)

    def vector(values):
        if kind_of(values) is str:
            return texts(*values)
        is_date = kind_of(values) is date
        content = integers(0x30E if is_date else 14, len(values))
        for value in values:
            number = (value - date(1970, 1, 1)).days if is_date and value else value
            missing = bytes.fromhex("7ff00000000007a2")
            content += missing if value is None else struct.pack(">d", number)
        return content + (attributes({"class": texts("Date")}) if is_date else b"")

    size = len(rows_of(columns)) - 1
    described = {
        "names": texts(*columns),
        "class": texts("data.frame"),
        "row.names": integers(13, 2, -(2**31), -size),
    }
    header = b"X\n" + integers(2, 0x40202, 0x20300) + integers(0x313, len(columns))
    path.write_bytes(header + b"".join(map(vector, columns.values())) + attributes(described))


def write_sqlite(columns, path):
    with sqlite3.connect(path) as database:
        pd.DataFrame(columns).to_sql("extract", database, index=False, if_exists="replace")


WRITERS = {
    "csv": write_csv,
    "parquet": lambda columns, path: pyarrow.parquet.write_table(pyarrow.table(columns), path),
    "arrow": lambda columns, path: pyarrow.feather.write_feather(pyarrow.table(columns), path),
    "xlsx": write_xlsx,
    "ods": write_ods,
    **dict.fromkeys(("dta", "sav", "xpt"), write_statistical),
    "dbf": write_dbf,
    "rds": write_rds,
    "db": write_sqlite,
}
