"""Reading a data frame that R saved, in an .rds or .RData file."""

import datetime
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.rows import RowTable, as_text
from epimart.loaders.readers.value_labels import told_apart
from epimart.marts.errors import DataError, first_line, listing
from epimart.marts.study.sources import Source, is_time_zone

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_MISSING_INTEGER64 = -(2**63)

Attributes = Mapping[str, Any]


@dataclass(frozen=True)
class _Frame:
    columns: dict[str, Any]


@dataclass(frozen=True)
class _Labelled:
    codes: list[Any]
    labels: dict[object, str]


def _values(vector: Any) -> list[Any]:
    found = vector if isinstance(vector, list) else vector.tolist()
    return [None if isinstance(each, float) and math.isnan(each) else each for each in found]


def _each(convert: Callable[[Any], object], vector: Any) -> list[object]:
    return [None if value is None else convert(value) for value in _values(vector)]


def _dates(vector: Any, _: Attributes) -> list[object]:
    def day(days: float) -> object:
        return (_EPOCH + datetime.timedelta(days)).date() if math.isfinite(days) else days

    return _each(day, vector)


def _times(source: Source, vector: Any, attributes: Attributes) -> list[object]:
    name = source.time_zone or str(attributes.get("tzone", [""])[0])
    zone = ZoneInfo(name if is_time_zone(name) else "UTC")
    return _each(lambda seconds: (_EPOCH + datetime.timedelta(0, seconds)).astimezone(zone), vector)


def _constructors(source: Source) -> dict[str, Callable[[Any, Attributes], object]]:
    """For each of R's classes whose stored numbers are not its values."""

    def factor(vector: Any, attributes: Attributes) -> list[object]:
        return _each(lambda code: attributes["levels"][code - 1], vector)

    def integer64(vector: Any, _: Attributes) -> list[object]:
        return [None if n == _MISSING_INTEGER64 else n for n in vector.view("int64").tolist()]

    def labelled(vector: Any, attributes: Attributes) -> _Labelled:
        labels = attributes.get("labels")
        if labels is None or not source.value_labels:
            return _Labelled(_values(vector), {})
        names = map(str, labels.coords[labels.dims[0]].values)
        return _Labelled(_values(vector), dict(zip(labels.values.tolist(), names, strict=True)))

    return {
        "data.frame": lambda columns, _: _Frame(columns),
        "factor": factor,
        "Date": _dates,
        "POSIXct": partial(_times, source),
        "integer64": integer64,
        "haven_labelled": labelled,
    }


def _only_frame(content: object, source: Source, section: str, table: RowTable) -> _Frame:
    named = content if isinstance(content, dict) else {"": content}
    frames = {str(name): each for name, each in named.items() if isinstance(each, _Frame)}
    if source.sheet in frames or len(frames) == 1:
        return frames.get(source.sheet or "") or next(iter(frames.values()))
    if not frames:
        raise DataError(
            f"{table.path} is an R file with no data frame in it. Save one with saveRDS."
        )
    raise DataError(
        f"{table.path} holds several data frames ({listing(frames)}). Name one with sheet under {section}."
    )


def read_r_data(path: Path, source: Source, section: str, table: RowTable) -> Extract:
    import rdata

    def texts(name: str, column: Any) -> list[str]:
        if isinstance(column, _Labelled):
            labels = told_apart(column.labels, lambda: column.codes, name, section, table)
            return [as_text(labels.get(code, code)) for code in column.codes]
        if isinstance(column, dict | _Frame) or getattr(column, "ndim", 1) != 1:
            raise ValueError(f"the column {name} is not a plain vector")
        return [as_text(value) for value in _values(getattr(column, "values", column))]

    try:
        with warnings.catch_warnings():
            # It warns of each class, such as tbl_df, that only adds to one that is known.
            warnings.simplefilter("ignore")
            content = rdata.conversion.convert(
                rdata.parser.parse_data(path.read_bytes(), extension=_extension(path)),
                constructor_dict=_constructors(source),
                default_encoding=source.encoding or "utf-8",
            )
        columns = _only_frame(content, source, section, table).columns
        rows = zip(*(texts(str(name), each) for name, each in columns.items()), strict=True)
        return table.copy_records([*map(str, columns)], enumerate(rows, 1))[0]
    except DataError:
        raise
    # The parser has no class of error of its own.
    except Exception as error:
        raise DataError(
            f"{table.path} is an R file that cannot be read ({first_line(error)}). Export the table "
            "as CSV or Parquet."
        ) from None


def _extension(path: Path) -> str:
    with path.open("rb") as file:
        return ".rda" if file.read(3) == b"RDX" else ".rds"
