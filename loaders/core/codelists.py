"""Codelists, inline or in files, into `core.codelist`, and the terms of codes into `core.code_term`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from epimart.loaders.checks.code_systems import (
    before_rounding,
    check_digit_holds,
    complaint_about,
    expand_range,
)
from epimart.loaders.mapping.cells import Cells
from epimart.loaders.readers.reading import Workspace, read_whole
from epimart.marts.errors import DataError, StudyError, counted, listing, quoted
from epimart.marts.study import Study
from epimart.marts.study.codelists import Codelist
from epimart.marts.study.sources import Source

# In order of preference. OpenCodelists has used each of these.
CODE_HEADERS = (
    *("code", "ctv3id", "ctv3code", "icd10_code", "icd_code", "snomed_code", "snomedct_code"),
    *("dmd_id", "atc_code", "loinc_code", "id"),
)
TERM_HEADERS = ("term", "description", "ctv3preferredtermdesc", "name", "nm", "concept_name")
COLUMNS = {
    "codelist": ("varchar", "The list's name in the study file"),
    "system": ("varchar", "The coding system"),
    "code": ("varchar", "The code, as the list gives it"),
    "is_prefix": ("boolean", "Whether codes that start with this one match too"),
    "is_excluded": ("boolean", "Whether a match keeps an event out of the list"),
    "with_descendants": ("boolean", "Whether OMOP concepts under this one match too"),
    "category": ("varchar", "A category that the code belongs to"),
    "term": ("varchar", "What the code means, where the list's file says"),
}
TERM_COLUMNS = {name: COLUMNS[name] for name in ("system", "code")} | {
    "term": ("varchar", "What the code means")
}


class Entry(NamedTuple):
    # Where the code is written.
    place: str
    code: str
    category: str | None = None
    term: str | None = None


def load_codelists(study: Study, files: Mapping[str, list[Path]], workspace: Workspace) -> None:
    # Each row but for its term, and that term.
    terms: dict[tuple[object, ...], str | None] = {}
    faults = []
    doubtful: dict[str, list[str]] = {}
    restored: dict[str, set[str]] = {}
    present = _present(study, files, workspace)
    for name, codelist in study.codelists.items():
        system, is_prefix = codelist.system or "", codelist.match == "prefix"
        excluded = (Entry(f"study.toml: codelists.{name}.exclude", c) for c in codelist.exclude)
        listed = _entries(name, codelist, present[name], workspace)
        for is_excluded, entries in ((False, listed), (True, excluded)):
            for entry in entries:
                for code in expand_range(system, entry.code.strip()):
                    if complaint := complaint_about(system, code, is_prefix):
                        faults.append(f"{entry.place}: {quoted(code)} {complaint}.")
                    elif not check_digit_holds(system, code):
                        if codelist.restore_rounded and (whole := before_rounding(system, code)):
                            restored.setdefault(name, set()).add(code := whole)
                        else:
                            doubtful.setdefault(name, []).append(code)
                    how = is_prefix, is_excluded, codelist.descendants
                    terms.setdefault((name, system, code, *how, entry.category), entry.term)
    if faults:
        raise StudyError("\n".join([*faults[:20], "Correct the codes, or the list's system."]))
    # Published lists have such codes, so they are loaded all the same.
    for name, codes in doubtful.items():
        system = study.codelists[name].system or ""
        can_restore = any(before_rounding(system, code) for code in codes)
        workspace.progress.warn(
            f"Codelist {name} has codes with a wrong check digit, which will match nothing: "
            f"{listing(codes, 3)}. They were mistyped, or rounded by a spreadsheet."
            + (" To undo the rounding, add restore_rounded = true." if can_restore else "")
        )
    if restored:
        counts = [f"{len(codes):,} in {name}" for name, codes in restored.items()]
        workspace.progress.warn(
            f"Rounded codes were restored from their check digits: {listing(counts, 20)}."
        )
    workspace.engine.create_table("core.codelist", "The codes of each codelist", COLUMNS)
    workspace.engine.insert("core.codelist", [(*row, term) for row, term in terms.items()])


def _present(
    study: Study, files: Mapping[str, list[Path]], workspace: Workspace
) -> dict[str, list[Path]]:
    """A list that only adds to others may lack its files in the data folder."""
    present: dict[str, list[Path]] = {}
    lacking: dict[Path, list[str]] = {}
    for name, codelist in study.codelists.items():
        present[name] = [path for path in files[name] if path.is_file()]
        for path in (path for path in files[name] if not path.is_file()):
            key = f"study.toml: codelists.{name}"
            if codelist.file and path == files[name][0]:
                raise StudyError(
                    f"{key}.file: there is no {path}. Give its path from the study's folder."
                )
            if not codelist.adds_to:
                raise StudyError(f"{key}.data_file: no file matches {path}. Put the list there.")
            lacking[path] = codelist.adds_to
    if lacking:
        targets = dict.fromkeys(name for each in lacking.values() for name in each)
        workspace.progress.warn(
            f"DEFINITIONS ARE INCOMPLETE: the data folder lacks {counted(len(lacking), 'codelist file')}"
            f", such as {next(iter(lacking)).name}. These lists were used without them: "
            f"{listing(targets, 100)}."
        )
    return present


def _entries(
    name: str, codelist: Codelist, files: Sequence[Path], workspace: Workspace
) -> Iterator[Entry]:
    key = f"study.toml: codelists.{name}"
    yield from (Entry(f"{key}.codes", code) for code in codelist.codes)
    for category, codes in codelist.categories.items():
        yield from (Entry(f"{key}.categories.{category}", code, category) for code in codes)
    for path in files:
        for entry in _entries_in(path, codelist, f"[codelists.{name}]", workspace):
            if not codelist.category_values:
                yield entry
            elif (entry.category or "") not in codelist.category_values:
                raise StudyError(
                    f"{entry.place}: its category {quoted(entry.category or '')} is not in "
                    f'codelists.{name}.category_values. Give it a level, or "" to leave its codes out.'
                )
            elif level := codelist.category_values[entry.category or ""]:
                yield entry._replace(category=level)


def _entries_in(path: Path, codelist: Codelist, section: str, workspace: Workspace) -> list[Entry]:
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
    term = next(filter(None, map(cells.find, TERM_HEADERS)), "null")
    found = workspace.engine.rows(
        f"select input_line, coalesce({code}, ''), nullif(trim({group or 'null'}), ''), {term} "
        f"from ({extract.sql}) where concat({', '.join(cells.headers)}) <> '' order by input_line"
    )
    if not found:
        raise StudyError(f"{path} lists no codes. Add them, or remove {section}.")
    header = cells.headers[code]
    return [Entry(f"{extract.place(line)}, column {header}", *rest) for line, *rest in found]


def load_terms(files: Sequence[Path], workspace: Workspace) -> None:
    engine = workspace.engine
    engine.create_table("core.code_term", "What codes mean, from code_terms.csv", TERM_COLUMNS)
    for path in files:
        try:
            extract = read_whole(path, Source(), path.name, TERM_COLUMNS, workspace)
            cells = Cells(extract, path.name)
            columns = [cells.require(name, "Add it.") for name in TERM_COLUMNS]
        except DataError as error:
            raise StudyError(str(error)) from None
        engine.execute(
            f"insert into core.code_term select {', '.join(columns)} from ({extract.sql})"
        )
