"""Optional guards that stop publication when an extract looks wrong as a whole."""

from collections.abc import Mapping
from datetime import date

from epimart.loaders.discovery.inventory import Inventory
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import AuditError, StudyError, suggest
from epimart.marts.loaded import Loaded
from epimart.marts.sqltext import identifier, literal
from epimart.marts.study import Study

_REMEDY = "Nothing was published. If that is as it should be, refresh once with --ignore-guards."


def rows_by_source(engine: Engine) -> dict[str, int]:
    """As the refresh that built this mart loaded them. A new mart has none."""
    if "meta.input" not in engine.relations():
        return {}
    return dict(engine.rows("select source, sum(rows_loaded) from meta.input group by 1"))


def check_shrinkage(study: Study, loaded: Loaded, earlier_rows: Mapping[str, int]) -> None:
    for name, source in study.sources.items():
        rows = sum(each.rows_loaded for each in loaded.inputs if each.source == name)
        if source.max_shrink is not None and rows < (1 - source.max_shrink) * earlier_rows.get(
            name, 0
        ):
            raise AuditError(
                f"[sources.{name}] has shrunk from {earlier_rows[name]:,} rows to {rows:,}, by more "
                f"than its max_shrink of {source.max_shrink:g}.\n{_REMEDY}"
            )


def check_ages(study: Study, inventory: Inventory, engine: Engine | None) -> None:
    """`engine` holds the mart, for sources that are dated by a column."""
    for name, source in study.sources.items():
        if source.max_age_days is None or not inventory.files[name]:
            continue
        newest: date | None = date.fromtimestamp(max(f.modified for f in inventory.files[name]))
        if source.dated_by and engine:
            table = f"core.{study.table_of(name)}"
            dates = [column for column, kind in engine.types(table).items() if kind == "DATE"]
            if source.dated_by not in dates:
                raise StudyError(
                    f"study.toml: sources.{name}.dated_by: name a date column. "
                    f"{suggest(source.dated_by, dates)}"
                )
            newest = engine.value(
                f"select max({identifier(source.dated_by)}) from {table} where input_id in "
                f"(select input_id from meta.input where source = {literal(name)})"
            )
        if not newest or (date.today() - newest).days > source.max_age_days:
            raise AuditError(
                f"[sources.{name}] is too old: it is dated {newest}, and its max_age_days is "
                f"{source.max_age_days}.\n{_REMEDY}"
            )
