"""What a refresh reads: the study file as the command alters it, the extracts, and their fingerprints."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import duckdb

import epimart.loaders
import epimart.marts
import epimart.reports
import epimart.sql
from epimart.loaders.discovery.access import Access
from epimart.loaders.discovery.finder import Finder
from epimart.loaders.discovery.hashes import Hashes
from epimart.loaders.discovery.inventory import Inventory, take_inventory
from epimart.marts.building.fingerprints import fingerprint
from epimart.marts.progress import Progress
from epimart.marts.study import Study
from epimart.marts.study.extending import STUDY_FILE, study_folders
from epimart.marts.study_file import read_study
from epimart.output.folders import Folders
from epimart.version import VERSION


def read_definition(folders: Folders) -> Study:
    """The study, with its sources sought wherever the command says that the data are."""
    return read_study(folders.study).with_data_at(folders.data_url)


def with_settings(study: Study, **settings: object) -> Study:
    """With these in place of keys under [refresh]."""
    return study.model_copy(update={"refresh": study.refresh.model_copy(update=settings)})


def find_inputs(
    study: Study,
    folders: Folders,
    hashes: Hashes,
    access: Access,
    progress: Progress,
    scratch: Path | None,
    frames: Mapping[str, object] | None = None,
) -> Inventory:
    finder = Finder(folders.data, hashes, access, folders.data_url)
    if frames and scratch:
        # Imported late, since pandas is slow to import.
        from epimart.loaders.discovery.frames import save_frames

        finder = replace(finder, frames=save_frames(frames, study, scratch))
    return take_inventory(study, folders.study, finder, progress, scratch)


@cache
def product_fingerprint() -> str:
    """Of the code as well as the version, so that a development copy is never taken for a release."""
    digest = hashlib.sha256(f"{VERSION} {duckdb.__version__}".encode())
    for package in (epimart.loaders, epimart.marts, epimart.reports, epimart.sql):
        for path in sorted(Path(package.__path__[0]).rglob("*.*")):
            if path.suffix != ".pyc":
                digest.update(path.read_bytes())
    return digest.hexdigest()


def study_fingerprint(study: Study, folders: Folders, inventory: Inventory) -> str:
    """Of all that a refresh reads, but for queries and remote files, which `status` cannot see."""
    written = [
        (path.relative_to(folder), path.read_bytes())
        for folder in study_folders(folders.study)
        for path in (folder / STUDY_FILE, *sorted((folder / "sql").rglob("*.sql")))
    ]
    files = {
        name: found
        for name, found in inventory.files.items()
        if not (study.sources[name].reads_database or study.sources[name].is_remote)
    }
    joins = {name: inventory.joins[name] for name in files}
    return fingerprint(
        product_fingerprint(),
        written,
        files,
        joins,
        inventory.codelists,
        inventory.is_marked_here,
    )
