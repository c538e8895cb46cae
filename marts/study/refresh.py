"""`[refresh]`: the engine, the resources that it may use, and what is kept."""

from typing import Annotated, Literal

from pydantic import Field

from epimart.marts.engine_names import DEFAULT_ENGINE, EngineName
from epimart.marts.study.section import Section


class RefreshSettings(Section):
    engine: EngineName = DEFAULT_ENGINE
    keep_runs: Annotated[int, Field(ge=1)] = 2
    readable_by: Literal["owner", "group", "everyone"] = "owner"
    threads: Annotated[int, Field(ge=1)] | None = None
    memory_limit: str | None = None
    spill_folder: str | None = None
