"""Simulated extracts for a study that extends a template."""

import tempfile
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from epimart.marts.errors import StudyError
from epimart.marts.loaded import SIMULATED_MARKER

if TYPE_CHECKING:
    from epimart.output.folders import Folders, Location


def check_size(people: int | None, seed: int) -> None:
    if (people is not None and people < 1) or seed < 0:
        raise StudyError("A simulation takes a number of people from 1, and a seed from 0.")


def mark_simulated(data: Path, template: str, people: int, seed: int) -> None:
    (data / SIMULATED_MARKER).write_text(
        f"These extracts are simulated: {template}, {people} people, seed {seed}.\n"
        "While this file is here, reports say so. Delete it with the simulated extracts.\n",
        encoding="utf-8",
    )


def write_extracts(template: str, folder: Path, people: int, seed: int) -> None:
    import_module(f"epimart.simulators.{template.replace('-', '_')}").simulate(folder, people, seed)


def simulate(
    study: "Location", people: int, seed: int = 1, *, data: "Location | None" = None
) -> Path:
    """Write simulated extracts for a study that extends a template, and return their folder."""
    from epimart.marts.study.extending import TEMPLATE_FOLDER, combined, study_files
    from epimart.marts.study_file import read_study
    from epimart.output.folders import Folders

    check_size(people, seed)
    folders = Folders.of(study, data, None)
    # A fault in the file is named as it would be in a refresh.
    read_study(folders.study)
    files = study_files(folders.study)
    origin, sources = files[0].path.parent, combined(files)["sources"]
    if origin.parent != TEMPLATE_FOLDER:
        raise StudyError(
            f'{files[-1].path} does not extend a template, as with extends = "post-covid". To start '
            "a study with simulated extracts, use epimart init with --simulate."
        )
    if folders.data_url:
        raise StudyError("Simulated extracts go into a folder on this machine, and not to a URL.")
    for path in sorted(folders.data.glob("[!.]*")):
        if path.is_file():
            raise StudyError(f"{path} exists already, and was left alone. Choose another folder.")
    folders.data.mkdir(parents=True, exist_ok=True)
    formats = [each.get("format") for each in sources.values()]
    if origin.name == "post-covid" and "opensafely" in formats:
        _as_opensafely(folders, people, seed)
    else:
        write_extracts(origin.name, folders.data, people, seed)
    mark_simulated(folders.data, origin.name, people, seed)
    return folders.data


def _as_opensafely(folders: "Folders", people: int, seed: int) -> None:
    from epimart.loaders.core.codelists import load_codelists
    from epimart.loaders.discovery.inventory import find_codelist_files
    from epimart.loaders.readers.reading import Workspace
    from epimart.marts.engines.engine import Engine, open_duckdb
    from epimart.marts.progress import Progress
    from epimart.marts.study_file import read_study
    from epimart.simulators.opensafely import write_tables

    study = read_study(folders.study)
    files = find_codelist_files(study, folders.study, folders.data)
    for name, paths in files.items():
        if lacking := [path for path in paths if not path.is_file()]:
            raise StudyError(
                f"Codes are drawn from the study's lists, and no file matches {lacking[0]}, for "
                f"codelists.{name}. Put the lists there first."
            )
    with tempfile.TemporaryDirectory(prefix="epimart-") as scratch, Engine(open_duckdb()) as engine:
        engine.execute("create schema core")
        load_codelists(study, files, Workspace(engine, Progress(), Path(scratch)))
        write_extracts("post-covid", Path(scratch), people, seed)
        write_tables(Path(scratch), folders.data, study, engine)
