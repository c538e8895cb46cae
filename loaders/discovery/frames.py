"""DataFrames as extracts. Each is written as Parquet, so that it meets every check that a file does."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.parquet

from epimart.loaders.discovery.found import Found
from epimart.loaders.discovery.hashes import sha256
from epimart.marts.errors import DataError, StudyError, first_line, quoted, suggest
from epimart.marts.study import Study


def save_frames(frames: Mapping[str, object], study: Study, scratch: Path) -> dict[str, Found]:
    found = {}
    for name, frame in frames.items():
        if name not in study.sources:
            raise StudyError(
                f"sources: the study has no source {quoted(name)}. {suggest(str(name), study.sources)}"
            )
        label, path = f"the DataFrame {name}", scratch / f"frame-{name}.parquet"
        try:
            pyarrow.parquet.write_table(_checked(_as_arrow(frame, label), label), path)
        except pyarrow.ArrowException as error:
            raise DataError(
                f"{label} cannot be read: {first_line(error)}\nTurn that column into text, numbers or dates."
            ) from None
        size = path.stat().st_size
        found[name] = Found(label, sha256(path), path, size, time.time(), is_frame=True)
    return found


def _as_arrow(frame: Any, label: str) -> Any:
    if isinstance(frame, pd.DataFrame):
        # An index with a name, such as person_id, is a column.
        named = [name for name in frame.index.names if name is not None and name not in frame]
        columns = list((frame.reset_index(named) if named else frame).items())
        return pyarrow.table(
            [_array(values) for _, values in columns], [str(name) for name, _ in columns]
        )
    if hasattr(frame, "__arrow_c_stream__"):
        return pyarrow.table(frame)
    raise StudyError(
        f"sources: {label} is a {type(frame).__name__}. Give a pandas or Polars DataFrame, or an "
        "Arrow table. A file's path goes in the study file."
    )


def _array(values: pd.Series) -> Any:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    is_stored_as_codes = isinstance(values.dtype, pd.PeriodDtype | pd.IntervalDtype)
    # From mixed objects, Arrow would guess one type, and might turn a number into a date.
    if is_stored_as_codes or (values.dtype == object and not _are_durations(values)):
        is_missing = values.isna()
        texts = [None if gap else _text(v) for v, gap in zip(values, is_missing, strict=True)]
        return pyarrow.array(texts, pyarrow.string())
    return pyarrow.array(values, from_pandas=True)


def _are_durations(values: pd.Series) -> bool:
    return pd.api.types.infer_dtype(values) in ("timedelta", "timedelta64")


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _checked(table: Any, label: str) -> Any:
    if not (names := table.column_names):
        raise DataError(f"{label} has no columns.")
    for column in table.schema:
        if names.count(column.name) > 1:
            raise DataError(f"{label} has two columns {quoted(column.name)}. Rename one.")
        if pyarrow.types.is_duration(column.type):
            raise DataError(
                f"{label}, column {column.name}: a duration has no unit that a study can read. "
                'Turn it into a number, as by dividing by pandas.Timedelta("1 day").'
            )
    return table
