"""`extends`: a study that starts from another's file, and changes parts of it."""

import tomllib
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epimart.marts.errors import StudyError, listing, suggest
from epimart.marts.study.text import read_text

STUDY_FILE = "study.toml"
TEMPLATE_FOLDER = Path(__file__).parents[2] / "templates"

Document = dict[str, Any]


@dataclass(frozen=True)
class StudyFile:
    path: Path
    document: Document


def study_files(folder: Path) -> list[StudyFile]:
    """The files that a study is made from, ending with its own."""
    files: list[StudyFile] = []
    path: Path | None = folder / STUDY_FILE
    while path:
        if any(path.samefile(each.path) for each in files):
            raise StudyError(
                f"{files[0].path}: extends: these studies extend each other in a circle."
            )
        try:
            files.insert(0, StudyFile(path, tomllib.loads(read_text(path))))
        except tomllib.TOMLDecodeError as error:
            raise StudyError(f"{path} is not valid TOML: {error}.") from None
        path = _extended_by(files[0])
    return files


def study_folders(folder: Path) -> list[Path]:
    """Those of the studies that it extends, then its own."""
    if not (folder / STUDY_FILE).is_file():
        return [folder]
    return [each.path.parent for each in study_files(folder)]


def _extended_by(file: StudyFile) -> Path | None:
    if (given := file.document.get("extends")) is None:
        return None
    templates = sorted(path.parent.name for path in TEMPLATE_FOLDER.glob(f"*/{STUDY_FILE}"))
    if given in templates:
        return TEMPLATE_FOLDER / str(given) / STUDY_FILE
    path = file.path.parent / Path(str(given)).expanduser()
    path = path if path.name == STUDY_FILE else path / STUDY_FILE
    if not path.is_file():
        raise StudyError(
            f"{file.path}: extends: there is no {path}. Give a study's folder, from this one's, or "
            f"one of the templates: {listing(templates, 20)}."
        )
    return path


def combined(files: list[StudyFile]) -> Document:
    """Tables are merged key by key. Any other value, a list too, replaces the earlier one."""
    whole: Document = {}
    for file in files:
        own = deepcopy(file.document)
        if own.pop("extends", None):
            removed = own.pop("remove", [])
            for key in removed if isinstance(removed, list) else [removed]:
                _remove(whole, str(key), file.path)
        if file is not files[-1]:
            _keep_paths(own, file.path.parent)
        whole = _merged(whole, own)
    return whole


def _merged(earlier: Document, later: Document) -> Document:
    whole = dict(earlier)
    for key, value in later.items():
        are_tables = isinstance(value, dict) and isinstance(whole.get(key), dict)
        whole[key] = _merged(whole[key], value) if are_tables else value
    return whole


def _remove(document: Any, key: str, path: Path) -> None:
    for step in key.split("."):
        if not isinstance(document, dict) or step not in document:
            choices = document if isinstance(document, dict) else ()
            raise StudyError(
                f'{path}: remove: the study that this extends has no "{key}". {suggest(step, choices)}'
            )
        holder, document = document, document[step]
    del holder[step]


def _keep_paths(document: Document, folder: Path) -> None:
    """A codelist's file stays where its own study has it."""
    codelists = document.get("codelists")
    for each in codelists.values() if isinstance(codelists, dict) else ():
        if isinstance(each, dict) and isinstance(each.get("file"), str):
            each["file"] = str((folder / each["file"]).absolute())
