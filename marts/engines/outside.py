"""Relations that a finished mart has left outside itself. Any engine may read such a mart."""

from pathlib import Path

from epimart.marts.engines.engine import Engine
from epimart.marts.errors import StudyError

LISTING = "meta.spark_relation"


def outside_locations(engine: Engine) -> dict[str, str]:
    if LISTING not in engine.relations():
        return {}
    return dict(engine.rows(f"select relation, location from {LISTING}"))


def read_outside_locations(mart: Path) -> dict[str, str]:
    if not mart.exists():
        return {}
    with Engine.read(mart) as engine:
        return outside_locations(engine)


def refuse_outside_relation(name: str, engine: Engine) -> None:
    for relation, location in outside_locations(engine).items():
        if name.lower() in (relation, relation.partition(".")[2]):
            raise StudyError(
                f"{relation} is in Spark, at {location}. Read it there: this mart holds only aggregates."
            ) from None
