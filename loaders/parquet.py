"""Reading Parquet. Its cells pass through the same checks as text."""

from pathlib import Path

import duckdb

from epimart.loaders.extract import Extract, path_literal
from epimart.loaders.limits import refuse_too_many_columns
from epimart.marts.engine import Engine
from epimart.marts.errors import DataError, first_line
from epimart.marts.sqltext import identifier


def read_parquet(path: Path, engine: Engine) -> Extract:
    scan = f"read_parquet({path_literal(path)}, hive_partitioning = false)"
    try:
        types = engine.types(f"select * from {scan}")
    except duckdb.Error as error:
        raise DataError(
            f"{path} is damaged or cut short ({first_line(error)}). Fetch it again."
        ) from None
    refuse_too_many_columns(path, len(types))
    cells = ", ".join(
        f"{_as_text(identifier(name), kind)} as c{position}"
        for position, (name, kind) in enumerate(types.items())
    )
    sql = f"select file_row_number + 1 as input_line, {cells} from {scan}"
    return Extract(path, list(types), sql, line_word="row")


def _as_text(column: str, kind: str) -> str:
    if kind in ("DOUBLE", "FLOAT"):
        # pandas stores whole numbers with gaps as floats, and code 1 must not become "1.0".
        text = f"regexp_replace(cast({column} as varchar), '\\.0$', '')"
        return f"case when not isnan({column}) then {text} end"
    if kind == "TIMESTAMP WITH TIME ZONE":
        # Otherwise the day would depend on the machine's time zone.
        return f"cast(timezone('UTC', {column}) as varchar)"
    return f"cast({column} as varchar)"
