"""Reading Parquet. Its cells pass through the same checks as text."""

import re
from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path

import duckdb

from epimart.loaders.readers.extract import Extract, path_literal
from epimart.loaders.readers.limits import refuse_too_many_columns
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError, first_line
from epimart.marts.sqltext import identifier, literal
from epimart.marts.study.sources import Source, is_time_zone

INSTANT = "TIMESTAMP WITH TIME ZONE"
_OFFSET = r"([-+])(\d\d):(\d\d)"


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


def read_parquet(path: Path, source: Source, engine: Engine) -> Extract:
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
    zones = zones_of(parts[0], source) if INSTANT in types.values() else {}
    cells = text_cells(types, scan, [zones.get(name, source.time_zone) for name in types], engine)
    sql = f"select {number} as input_line, {cells} from {scan}"
    return Extract(path, list(types), sql, line_word="row")


def zones_of(file: Path, source: Source) -> dict[str, str]:
    """The time zone that Arrow recorded for each column, unless the study names one."""
    if source.time_zone:
        return {}
    import pyarrow.parquet

    zones = {
        each.name: getattr(each.type, "tz", None) for each in pyarrow.parquet.read_schema(file)
    }
    # UTC is what a writer records when it knows no better.
    return {
        name: zone
        for name, zone in zones.items()
        if zone not in (None, "UTC", "Etc/UTC", "+00:00")
        and (is_time_zone(zone) or re.fullmatch(_OFFSET, zone))
    }


def text_cells(
    types: Mapping[str, str], rows: str, zones: Sequence[str | None], engine: Engine
) -> str:
    """`rows` is the relation that has these columns, and `zones` gives each one's time zone."""
    cells = []
    for (name, kind), zone in zip(types.items(), zones, strict=True):
        column = identifier(name)
        if kind in ("DOUBLE", "FLOAT"):
            # pandas stores whole numbers with gaps as floats, and code 1 must not become "1.0".
            text = f"regexp_replace(cast({column} as varchar), '\\.0$', '')"
            cells.append(f"case when not isnan({column}) then {text} end")
        elif kind == INSTANT:
            cells.append(_local_time(column, zone))
        elif kind == "BLOB":
            cells.append(_from_bytes(column, rows, engine))
        else:
            cells.append(f"cast({column} as varchar)")
    return ", ".join(f"{sql} as c{position}" for position, sql in enumerate(cells))


def _local_time(column: str, zone: str | None) -> str:
    """Never in the machine's own zone. Where none is known, the text says that it is UTC."""
    in_utc = f"timezone('UTC', {column})"
    if not zone:
        return f"cast({in_utc} as varchar) || '+00'"
    if offset := re.fullmatch(_OFFSET, zone):
        sign, minutes = offset[1], 60 * int(offset[2]) + int(offset[3])
        return f"cast({in_utc} {sign} interval {minutes} minute as varchar)"
    return f"cast(timezone({literal(zone)}, {column}) as varchar)"


def _from_bytes(column: str, rows: str, engine: Engine) -> str:
    """Some writers store text as bytes. Any other bytes become hex, as a database's do."""
    text = f"try(decode({column}))"
    is_binary = rf"{column} is not null and coalesce(regexp_matches({text}, '[\x00-\x08]'), true)"
    binary = engine.row_by_row(f"select 1 as found from {rows} where {is_binary}")
    return f"lower(hex({column}))" if engine.rows(f"{binary} limit 1") else text
