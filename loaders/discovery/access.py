"""How an engine reaches extracts: the interface, as it is for DuckDB."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from epimart.loaders.discovery.found import Found
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.reading import Workspace, read_extract
from epimart.marts.errors import DataError
from epimart.marts.study.sources import Source


class Access:
    """Reaches only what is on this machine."""

    def find_at_url(self, pattern: str, source: str) -> list[Found]:
        raise _out_of_reach(pattern, source)

    def find_table(self, table: str, source: str) -> list[Found]:
        raise _out_of_reach(table, source)

    def has_file(self, url: str) -> bool:
        return False

    def read(
        self,
        file: Found,
        source: Source,
        section: str,
        wanted: Collection[str],
        workspace: Workspace,
        core_table: str,
    ) -> Extract:
        """The extract, with its rows where the engine keeps `core_table`."""
        extract = file.fetched or read_extract(file.path, source, section, wanted, workspace)
        return replace(extract, path=Path(file.name)) if file.is_frame else extract


def _out_of_reach(place: str, source: str) -> DataError:
    return DataError(f"Only Spark can reach {place}, of [sources.{source}]. Add --engine spark.")
