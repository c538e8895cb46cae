"""One extract that has been found: a file, a folder of Parquet parts, a table or a query's result."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from epimart.loaders.readers.extract import Extract

TEXT_SUFFIXES = tuple(
    kind + packing for kind in (".csv", ".tsv", ".txt") for packing in ("", ".gz")
)


@dataclass(frozen=True)
class Found:
    name: str
    sha256: str
    # For a remote extract, only what messages call it.
    path: Path = field(repr=False)
    size: int = field(repr=False)
    # When it last changed, in seconds since 1970.
    modified: float = field(repr=False)
    # A query's result, which has had to be fetched for its hash.
    fetched: Extract | None = field(default=None, repr=False)
    # How a cluster may read it in place, and under what name.
    layout: Literal["text", "parquet", "table"] | None = field(default=None, repr=False)
    address: str = field(default="", repr=False)
    is_remote: bool = field(default=False, repr=False)
    # Whether it is a DataFrame. `path` is then a passing copy, which no message should name.
    is_frame: bool = field(default=False, repr=False)
