"""`[refresh]`: the engine, the resources that it may use, and what is kept."""

from typing import Annotated, Literal

from pydantic import Field

from epimart.marts.engine_names import DEFAULT_ENGINE, EngineName
from epimart.marts.study.section import Section


class RefreshSettings(Section):
    engine: EngineName = DEFAULT_ENGINE
    """What runs the study."""
    keep_runs: Annotated[int, Field(ge=1)] = 2
    """How many earlier runs stay in `history/`."""
    readable_by: Literal["owner", "group", "everyone"] = "owner"
    """Who may read the mart's file."""
    threads: Annotated[int, Field(ge=1)] | None = None
    """The most threads to use. By default, one for each core."""
    memory_limit: str | None = None
    """The memory that DuckDB may use before it spills to disk, such as `6GB`."""
    spill_folder: str | None = None
    """Where work goes that does not fit in memory, from the study's folder."""
