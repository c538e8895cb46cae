"""Reading study.toml, with errors that name the key and its line."""

from pathlib import Path
from typing import Annotated, Any, Literal, Union

from pydantic import Field, ValidationError, create_model

from epimart.marts.analyses import analysis_types
from epimart.marts.errors import StudyError
from epimart.marts.study.analyses import NamedKeys
from epimart.marts.study.extending import STUDY_FILE, combined, study_files
from epimart.marts.study.faults import TOLD_APART_BY, explain
from epimart.marts.study.lines import place_of
from epimart.marts.study.reports import (
    AnalysisReport,
    AttritionReport,
    DefinitionReport,
    DiagramReport,
    SqlReport,
    VariableReport,
)
from epimart.marts.study.section import Name
from epimart.marts.study.study import STUDY_FORMAT, Study


def _tables_of(kinds: list[Any], told_apart_by: str) -> tuple[Any, Any]:
    """A field of named tables, each of one of these kinds."""
    one: Any = Annotated[Union[tuple(kinds)], Field(discriminator=told_apart_by)]  # noqa: UP007
    return dict[Name, one], Field(default_factory=dict)


def _whole_study() -> type[Study]:
    """The shared sections, with what each type of analysis adds to them."""
    types = analysis_types().values()
    named = [each.keys for each in types if issubclass(each.keys, NamedKeys) and not each.report]
    views = tuple(dict.fromkeys(view for keys in named for view in keys.views))
    one_of_views: Any = Literal[views]
    reports = [
        create_model("AnalysisReport", __base__=AnalysisReport, show=(one_of_views, ...)),
        *(AttritionReport, DefinitionReport, VariableReport, DiagramReport, SqlReport),
        *(each.report for each in types if each.report),
    ]
    return create_model(
        "WholeStudy",
        __module__=__name__,
        __base__=tuple(each.sections for each in reversed(types) if each.sections),
        analyses=_tables_of(named, TOLD_APART_BY["analyses"]),
        reports=_tables_of(reports, TOLD_APART_BY["reports"]),
    )


WholeStudy = _whole_study()


def read_study(folder: Path) -> Study:
    path = folder / STUDY_FILE
    if not path.is_file():
        raise StudyError(
            f"There is no {STUDY_FILE} in {folder}. Name a study's folder, or start one with: "
            f"epimart init line-list {folder}"
        )
    files = study_files(folder)
    for each in files:
        _check_version(each.path, each.document)
    document = combined(files)
    try:
        return WholeStudy.model_validate(document)
    except ValidationError as error:
        faults = [explain(fault, document) for fault in error.errors()]
        lines = (f"{place_of(key, folder)}: {key}: {message}" for key, message in faults)
        raise StudyError("\n".join(lines)) from None


def _check_version(path: Path, document: dict[str, Any]) -> None:
    # A file that states no version is read as the first, now and in later releases.
    version = document.setdefault("format_version", 1)
    if isinstance(version, int) and version not in range(1, STUDY_FORMAT + 1):
        raise StudyError(
            f"{place_of('format_version', path.parent)}: format_version is {version!r}, and this "
            f"epimart reads up to {STUDY_FORMAT}. Upgrade epimart."
        )
