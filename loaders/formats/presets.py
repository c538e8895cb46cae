"""Giving a source the mapping of the download that its `format` names."""

from collections.abc import Callable
from functools import partial

from epimart.loaders.formats import eurostat, gbd, wpp
from epimart.loaders.formats.inspection import Mapping
from epimart.loaders.mapping.cells import Cells
from epimart.loaders.readers.reading import Workspace
from epimart.marts.errors import StudyError, listing
from epimart.marts.study.sources import Source

# Enough to find the header, and the right sheet.
HEADERS = {"gbd": gbd.HEADERS, "wpp": wpp.HEADERS, "eurostat": eurostat.HEADERS}


def with_preset(source: Source, table: str, cells: Cells, workspace: Workspace) -> Source:
    """The source with its format's mapping filled in. The user's own keys take precedence."""
    layouts: dict[tuple[str, str], Callable[[Source, Cells, Workspace], Mapping]] = {
        ("gbd", "prevalence"): gbd.map_prevalence,
        ("wpp", "population"): wpp.map_population,
        ("wpp", "life_expectancy"): wpp.map_life_expectancy,
        ("wpp", "location"): wpp.map_locations,
        ("eurostat", "population"): partial(eurostat.map_counts, "population"),
        ("eurostat", "event_count"): partial(eurostat.map_counts, "events"),
    }
    if (source.format, table) not in layouts:
        tables = [name for kind, name in layouts if kind == source.format]
        raise StudyError(
            f"study.toml: {cells.section}: the format {source.format} feeds only {listing(tables)}."
        )
    mapping = layouts[source.format or "", table](source, cells, workspace)
    preset = Source.model_validate({"keep_other_columns": False, **mapping})
    own = {key: getattr(source, key) for key in source.model_fields_set}
    own["columns"] = preset.columns | source.columns
    own["warn"] = [*preset.warn, *source.warn]
    if source.where:
        own["where"] = f"({preset.where}) and ({source.where}\n)"
    return preset.model_copy(update=own)
