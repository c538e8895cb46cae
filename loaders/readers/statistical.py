"""Reading Stata, SAS and SPSS files, in batches."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path

from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.rows import RowTable, as_text
from epimart.marts.errors import DataError, first_line
from epimart.marts.study.sources import Source

STATISTICAL_READERS = {
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
BATCH_ROWS = 200_000


def read_statistical(path: Path, source: Source, table: RowTable) -> Extract:
    import pyreadstat

    read = getattr(pyreadstat, STATISTICAL_READERS[path.suffix.lower()])
    options = {
        "output_format": "dict",
        **({"encoding": source.encoding} if source.encoding else {}),
    }

    def rows(labels: dict[str, dict[object, str]]) -> Iterator[tuple[str, ...]]:
        for offset in count(0, BATCH_ROWS):
            batch, _ = read(str(path), row_offset=offset, row_limit=BATCH_ROWS, **options)
            columns = [
                [as_text(labels.get(name, {}).get(value, value)) for value in values]
                for name, values in batch.items()
            ]
            yield from zip(*columns, strict=True)
            if not columns or len(columns[0]) < BATCH_ROWS:
                return

    try:
        _, about = read(str(path), metadataonly=True, **options)
        labels = about.variable_value_labels if source.value_labels else {}
        return table.copy_records(about.column_names, enumerate(rows(labels), 1))[0]
    except (
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        UnicodeError,
        OverflowError,
    ) as error:
        raise DataError(f"{path} cannot be read ({first_line(error)}). Export it again.") from None
