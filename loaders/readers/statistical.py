"""Reading Stata, SAS and SPSS files, in batches."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import count
from pathlib import Path
from typing import Any

from epimart.loaders.readers import stored_numbers
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.rows import RowTable, as_text
from epimart.loaders.readers.stored_numbers import Meaning, Package
from epimart.loaders.readers.value_labels import told_apart
from epimart.marts.errors import DataError, first_line
from epimart.marts.study.sources import Source

_READERS: dict[str, tuple[Package, str]] = {
    ".dta": ("stata", "read_dta"),
    ".sas7bdat": ("sas", "read_sas7bdat"),
    ".xpt": ("sas", "read_xport"),
    ".sav": ("spss", "read_sav"),
    ".zsav": ("spss", "read_sav"),
    ".por": ("spss", "read_por"),
}
BATCH_ROWS = 200_000


def _meaning(name: str, about: Any, suffix: str) -> Meaning | None:
    display_format = about.original_variable_types.get(name) or ""
    if date := stored_numbers.meaning_of(_READERS[suffix][0], display_format):
        return date
    if about.readstat_variable_types[name] == "float":
        return partial(stored_numbers.as_written, stored_numbers.as_float32)
    if suffix == ".sas7bdat" and 0 < (size := about.variable_storage_width[name]) < 8:
        return partial(stored_numbers.as_written, partial(stored_numbers.as_first_bytes, size))
    return None


def _writer(labels: dict[object, str], meaning: Meaning | None) -> Callable[[Any], str]:
    if not meaning:
        return lambda value: as_text(labels.get(value, value))

    @lru_cache(maxsize=1 << 16)
    def text(value: Any) -> str:
        if value in labels or not isinstance(value, int | float) or math.isnan(value):
            return as_text(labels.get(value, value))
        try:
            return as_text(meaning(float(value)))
        except (OverflowError, ValueError):
            # It is refused, with its row, if the study reads it as a date.
            return as_text(value)

    return text


def read_statistical(path: Path, source: Source, section: str, table: RowTable) -> Extract:
    import pyreadstat

    suffix = path.suffix.lower()
    # pyreadstat knows only some date formats, and gives the others as numbers.
    options = {"output_format": "dict", "disable_datetime_conversion": True}
    options |= {"encoding": source.encoding} if source.encoding and suffix != ".por" else {}
    read = partial(getattr(pyreadstat, _READERS[suffix][1]), str(path), **options)

    def writer(name: str) -> Callable[[Any], str]:
        if stored_numbers.is_period(about.original_variable_types.get(name) or ""):
            table.progress.warn(
                f"{table.path.name}, column {name}: it holds weeks, months, quarters or half-years, "
                "and each was read as its first day."
            )
        given = about.variable_value_labels.get(name, {}) if source.value_labels else {}
        labels = told_apart(given, lambda: read(usecols=[name])[0][name], name, section, table)
        return _writer(labels, _meaning(name, about, suffix))

    def rows(writers: dict[str, Callable[[Any], str]]) -> Iterator[tuple[str, ...]]:
        for offset in count(0, BATCH_ROWS):
            batch, _ = read(row_offset=offset, row_limit=BATCH_ROWS)
            columns = [[*map(writers[name], values)] for name, values in batch.items()]
            yield from zip(*columns, strict=True)
            if not columns or len(columns[0]) < BATCH_ROWS:
                return

    try:
        _, about = read(metadataonly=True)
        writers = {name: writer(name) for name in about.column_names}
        return table.copy_records(about.column_names, enumerate(rows(writers), 1))[0]
    except (
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        UnicodeError,
        OverflowError,
    ) as error:
        raise DataError(
            f"{table.path} cannot be read ({first_line(error)}). Export it again."
        ) from None
