"""What a refresh is about to read, and the hash of each part, found before any of it is loaded."""

from dataclasses import dataclass, field
from pathlib import Path

from epimart.loaders.discovery.fetching import Fetcher
from epimart.loaders.discovery.finder import Finder
from epimart.loaders.discovery.found import Found
from epimart.marts.errors import DataError
from epimart.marts.progress import Progress
from epimart.marts.study import Study


@dataclass
class Inventory:
    files: dict[str, list[Found]] = field(default_factory=dict)
    # The files of each of a source's joins.
    joins: dict[str, list[list[Found]]] = field(default_factory=dict)
    codelists: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list, repr=False)
    # Whether a marker says so, here or at a URL.
    is_simulated: bool = False
    is_marked_here: bool = field(default=False, repr=False)


def take_inventory(
    study: Study, folder: Path, finder: Finder, progress: Progress, scratch: Path | None
) -> Inventory:
    """`folder` holds the study. With no `scratch`, only files on this machine are seen."""
    needs_folder = not all(each.reads_database or each.is_remote for each in study.sources.values())
    if needs_folder and not finder.data.is_dir():
        raise DataError(f"There is no folder {finder.data}. Put the extracts there, or use --data.")
    inventory = Inventory(is_marked_here=finder.is_marked_here())
    inventory.is_simulated = inventory.is_marked_here or finder.is_marked_at_a_url(study)
    fetcher = scratch and Fetcher(study, folder, scratch, progress)
    for name, source in study.sources.items():
        inventory.files[name], inventory.joins[name] = [], []
        if not scratch and (source.reads_database or source.is_remote):
            continue
        try:
            if source.reads_database and fetcher:
                inventory.files[name] = fetcher.extracts_of(name, source)
            else:
                inventory.files[name] = finder.files_of(name, source)
            if inventory.files[name]:
                inventory.joins[name] = [
                    fetcher.extracts_of(name, join)
                    if join.database_table and fetcher
                    else finder.joined_files(name, join)
                    for join in source.join
                ]
        except DataError as error:
            inventory.files[name] = []
            inventory.faults.append(str(error))
    for name, codelist in study.codelists.items():
        if codelist.file and (folder / codelist.file).is_file():
            inventory.codelists[name] = finder.hashes.of(folder / codelist.file)
    return inventory
