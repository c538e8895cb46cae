"""Reading Parquet. Its cells pass through the same checks as text."""

from collections.abc import Mapping
from itertools import accumulate
from pathlib import Path

import duckdb

from epimart.loaders.readers.extract import Extract, path_literal
from epimart.loaders.readers.limits import refuse_too_many_columns
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError, first_line
from epimart.marts.sqltext import identifier


def parts_of(folder: Path) -> list[Path]:
    """The files of a folder that was written as one table, without its notes and checksums."""
    return sorted(
        (
            path
            for path in folder.rglob("*")
            if path.is_file()
            and not any(name.startswith(("_", ".")) for name in path.relative_to(folder).parts)
        ),
        key=Path.as_posix,
    )


def read_parquet(path: Path, engine: Engine) -> Extract:
    parts = parts_of(path) if path.is_dir() else [path]
    files, number = f"[{', '.join(map(path_literal, parts))}]", "file_row_number + 1"
    # Below a table's folder, one such as year=2020 gives a column.
    is_partitioned = path.is_dir() and "=" in parts[0].relative_to(path).parent.as_posix()
    options = "true, hive_types_autocast = false" if is_partitioned else "false"
    scan = f"read_parquet({files}, union_by_name = true, hive_partitioning = {options})"
    try:
        types = engine.types(f"select * from {scan}")
        if len(parts) > 1:
            rows = [
                engine.value(f"select count(*) from read_parquet({path_literal(p)})") for p in parts
            ]
            number += f" + {list(accumulate([0, *rows]))}[cast(file_index as bigint) + 1]"
    except duckdb.Error as error:
        raise DataError(
            f"{path} is damaged or cut short ({first_line(error)}). Fetch it again."
        ) from None
    refuse_too_many_columns(path, len(types))
    sql = f"select {number} as input_line, {text_cells(types)} from {scan}"
    return Extract(path, list(types), sql, line_word="row")


def text_cells(types: Mapping[str, str]) -> str:
    return ", ".join(
        f"{_as_text(identifier(name), kind)} as c{position}"
        for position, (name, kind) in enumerate(types.items())
    )


def _as_text(column: str, kind: str) -> str:
    if kind in ("DOUBLE", "FLOAT"):
        # pandas stores whole numbers with gaps as floats, and code 1 must not become "1.0".
        text = f"regexp_replace(cast({column} as varchar), '\\.0$', '')"
        return f"case when not isnan({column}) then {text} end"
    if kind == "TIMESTAMP WITH TIME ZONE":
        # Otherwise the day would depend on the machine's time zone.
        return f"cast(timezone('UTC', {column}) as varchar)"
    return f"cast({column} as varchar)"
