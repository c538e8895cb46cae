"""The one list of engines. It stands alone, so that the command line starts quickly."""

from typing import Literal, get_args

EngineName = Literal["duckdb", "spark"]
ENGINES: tuple[EngineName, ...] = get_args(EngineName)
DEFAULT_ENGINE: EngineName = "duckdb"
