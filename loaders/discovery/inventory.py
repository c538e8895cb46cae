"""What a refresh is about to read, and the hash of each part, found before any of it is loaded."""

from dataclasses import dataclass, field
from pathlib import Path

from epimart.loaders.discovery.fetching import Fetcher
from epimart.loaders.discovery.files import find_files
from epimart.loaders.discovery.finder import Finder
from epimart.loaders.discovery.found import Found
from epimart.marts.errors import DataError
from epimart.marts.progress import Progress
from epimart.marts.study import Study
from epimart.marts.study.extending import study_folders

# Beside a study file, it gives codes their terms. No codelist can have this name.
TERMS = "code_terms.csv"


@dataclass
class Inventory:
    files: dict[str, list[Found]] = field(default_factory=dict)
    # The files of each of a source's joins.
    joins: dict[str, list[list[Found]]] = field(default_factory=dict)
    # The hashes of each codelist's files, and under TERMS of the files of terms. Then their paths.
    codelists: dict[str, list[str]] = field(default_factory=dict)
    codelist_files: dict[str, list[Path]] = field(default_factory=dict, repr=False)
    faults: list[str] = field(default_factory=list, repr=False)
    # Whether a marker says so, here or at a URL.
    is_simulated: bool = False
    is_marked_here: bool = field(default=False, repr=False)


def take_inventory(
    study: Study, folder: Path, finder: Finder, progress: Progress, scratch: Path | None
) -> Inventory:
    """`folder` holds the study. With no `scratch`, only files on this machine are seen."""
    needs_folder = any(
        not (each.reads_database or each.is_remote or name in finder.frames)
        and not (finder.frames and each.optional)
        for name, each in study.sources.items()
    )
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
            if name in finder.frames:
                inventory.files[name] = [finder.frames[name]]
            elif source.reads_database and fetcher:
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
    inventory.codelist_files = find_codelist_files(study, folder, finder.data)
    for name, paths in inventory.codelist_files.items():
        inventory.codelists[name] = [finder.hashes.of(path) for path in paths if path.is_file()]
    return inventory


def find_codelist_files(study: Study, folder: Path, data: Path) -> dict[str, list[Path]]:
    """A pattern that matches nothing stands for itself, so that a message can name it."""
    terms = (each / TERMS for each in study_folders(folder))
    files = {TERMS: [path for path in terms if path.is_file()]} if study.codelists else {}
    for name, codelist in study.codelists.items():
        files[name] = [folder / codelist.file] if codelist.file else []
        for pattern in codelist.data_file:
            files[name] += find_files(data, pattern) or [data / pattern]
    return files
