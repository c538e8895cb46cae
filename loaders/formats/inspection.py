"""Looking into a download, to choose its mapping."""

from typing import Any

from epimart.loaders.mapping.cells import Cells
from epimart.loaders.readers.reading import Workspace
from epimart.marts.sqltext import snake_case

# A source's keys, as a study file would give them.
Mapping = dict[str, Any]


def first_header(cells: Cells, *names: str) -> str:
    found = next((name for name in names if cells.find(name)), names[0])
    cells.require(found, f"Is it the download that format under {cells.section} names?")
    return snake_case(found)


def distinct_values(cells: Cells, sql: str, workspace: Workspace, where: str = "true") -> list[str]:
    """`sql` is a header, or an expression over the headers."""
    text = cells.bind(sql, "format")
    return workspace.engine.column(
        f"select distinct {text} from ({cells.sql}) where {text} is not null and "
        f"{cells.bind(where, 'where')} order by 1"
    )
