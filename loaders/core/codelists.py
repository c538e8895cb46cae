"""Codelists, inline or in files, into `core.codelist`."""

from collections.abc import Iterator
from pathlib import Path

from epimart.loaders.checks.code_systems import check_digit_holds, complaint_about, expand_range
from epimart.loaders.mapping.cells import Cells
from epimart.loaders.readers.reading import Workspace, read_whole
from epimart.marts.errors import DataError, StudyError, listing, quoted
from epimart.marts.study import Study
from epimart.marts.study.codelists import Codelist
from epimart.marts.study.sources import Source

# In order of preference. OpenCodelists has used each of these.
CODE_HEADERS = (
    *("code", "ctv3id", "ctv3code", "icd10_code", "icd_code", "snomed_code", "snomedct_code"),
    *("dmd_id", "atc_code", "loinc_code", "id"),
)
COLUMNS = {
    "codelist": ("varchar", "The list's name in the study file"),
    "system": ("varchar", "The coding system"),
    "code": ("varchar", "The code, as the list gives it"),
    "is_prefix": ("boolean", "Whether codes that start with this one match too"),
    "is_excluded": ("boolean", "Whether a match keeps an event out of the list"),
    "with_descendants": ("boolean", "Whether OMOP concepts under this one match too"),
    "category": ("varchar", "A category that the code belongs to"),
}

# Where the code is written, the code, and its category.
Entry = tuple[str, str, str | None]


def load_codelists(study: Study, folder: Path, workspace: Workspace) -> None:
    rows: dict[tuple[object, ...], None] = {}
    faults = []
    doubtful: dict[str, list[str]] = {}
    for name, codelist in study.codelists.items():
        system, is_prefix = codelist.system or "", codelist.match == "prefix"
        key = f"study.toml: codelists.{name}"
        excluded = [(f"{key}.exclude", code, None) for code in codelist.exclude]
        for is_excluded, entries in enumerate(
            [_entries(name, codelist, folder, workspace), excluded]
        ):
            for place, written, category in entries:
                for code in expand_range(system, written.strip()):
                    if complaint := complaint_about(system, code, is_prefix):
                        faults.append(f"{place}: {quoted(code)} {complaint}.")
                    elif not check_digit_holds(system, code):
                        doubtful.setdefault(name, []).append(code)
                    rows[
                        name,
                        system,
                        code,
                        is_prefix,
                        bool(is_excluded),
                        codelist.descendants,
                        category,
                    ] = None
    if faults:
        raise StudyError("\n".join([*faults[:20], "Correct the codes, or the list's system."]))
    # Published lists have such codes, so they are loaded all the same.
    for name, codes in doubtful.items():
        workspace.progress.warn(
            f"Codelist {name} has codes with a wrong check digit, which will match nothing: "
            f"{listing(codes, 3)}. They were mistyped, or rounded by a spreadsheet."
        )
    workspace.engine.create_table("core.codelist", "The codes of each codelist", COLUMNS)
    workspace.engine.insert("core.codelist", rows)


def _entries(name: str, codelist: Codelist, folder: Path, workspace: Workspace) -> Iterator[Entry]:
    key = f"study.toml: codelists.{name}"
    yield from ((f"{key}.codes", code, None) for code in codelist.codes)
    for category, codes in codelist.categories.items():
        yield from ((f"{key}.categories.{category}", code, category) for code in codes)
    if not codelist.file:
        return
    path = folder / codelist.file
    if not path.is_file():
        raise StudyError(f"{key}.file: there is no {path}. Give its path from the study's folder.")
    section = f"[codelists.{name}]"
    wanted = [codelist.column] if codelist.column else CODE_HEADERS
    try:
        extract = read_whole(path, Source(), section, wanted, workspace)
        cells = Cells(extract, section)
        code = next(filter(None, map(cells.find, wanted)), None) or cells.require(
            wanted[0], f"Name the column of codes with column under {section}."
        )
        group = codelist.category_column and cells.require(
            codelist.category_column, f"Correct category_column under {section}."
        )
    except DataError as error:
        raise StudyError(str(error)) from None
    found = workspace.engine.rows(
        f"select input_line, coalesce({code}, ''), nullif(trim({group or 'null'}), '') "
        f"from ({extract.sql}) where concat({', '.join(cells.headers)}) <> '' order by input_line"
    )
    if not found:
        raise StudyError(f"{path} lists no codes. Add them, or remove {section}.")
    for line, text, category in found:
        yield f"{extract.place(line)}, column {cells.headers[code]}", text, category
