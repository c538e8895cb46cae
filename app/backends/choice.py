"""The one place where an engine's name is turned into its code."""

from typing import assert_never

from epimart.backends.duckdb import DuckDbBackend
from epimart.backends.interface import Backend
from epimart.marts.engine_names import ENGINES, EngineName
from epimart.marts.errors import StudyError, suggest
from epimart.marts.study import Study


def choose_engine(study: Study, engine: str | None, session: object) -> EngineName:
    """The command's choice comes before the study file's."""
    chosen = engine or ("spark" if session is not None else study.refresh.engine)
    if chosen not in ENGINES:
        raise StudyError(f'There is no engine "{chosen}". {suggest(chosen, ENGINES)}')
    if session is not None and chosen != "spark":
        raise StudyError('A Spark session was given, so the engine must be "spark".')
    return chosen


def backend_of(engine: EngineName) -> type[Backend]:
    if engine == "duckdb":
        return DuckDbBackend
    if engine == "spark":
        from epimart.backends.spark import SparkBackend

        return SparkBackend
    assert_never(engine)
