"""Giving a source the mapping of the download that its `format` names."""

from epimart.loaders.formats import gbd, wpp
from epimart.loaders.mapping.cells import Cells
from epimart.loaders.readers.reading import Workspace
from epimart.marts.errors import StudyError, listing
from epimart.marts.study.sources import Source

# Enough to find the header, and the right sheet.
HEADERS = {"gbd": gbd.HEADERS, "wpp": wpp.HEADERS}


def with_preset(source: Source, table: str, cells: Cells, workspace: Workspace) -> Source:
    """The source with its format's mapping filled in. The user's own keys take precedence."""
    layouts = {
        ("gbd", "prevalence"): gbd.map_prevalence,
        ("wpp", "population"): wpp.map_population,
        ("wpp", "life_expectancy"): wpp.map_life_expectancy,
        ("wpp", "location"): wpp.map_locations,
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
    if source.where:
        own["where"] = f"({preset.where}) and ({source.where}\n)"
    return preset.model_copy(update=own)
