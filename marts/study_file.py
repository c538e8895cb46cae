"""Reading study.toml, with errors that name the key."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Union

from pydantic import Field, ValidationError, create_model
from pydantic_core import ErrorDetails

from epimart.marts.analyses import analysis_types
from epimart.marts.errors import StudyError, quoted, suggest
from epimart.marts.study.analyses import NamedKeys
from epimart.marts.study.extending import STUDY_FILE, combined, study_files
from epimart.marts.study.reports import (
    AnalysisReport,
    AttritionReport,
    DefinitionReport,
    DiagramReport,
    SqlReport,
    VariableReport,
)
from epimart.marts.study.section import BadKeyError, Name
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
        analyses=_tables_of(named, "type"),
        reports=_tables_of(reports, "show"),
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
    place = f"{path}, with {files[-2].path}" if len(files) > 1 else path
    try:
        return WholeStudy.model_validate(document)
    except ValidationError as error:
        faults = [f"{place}: {_explain(fault, document)}" for fault in error.errors()]
        raise StudyError("\n".join(faults)) from None


def _check_version(path: Path, document: dict[str, Any]) -> None:
    # A file that states no version is read as the first, now and in later releases.
    version = document.setdefault("format_version", 1)
    if isinstance(version, int) and version not in range(1, STUDY_FORMAT + 1):
        raise StudyError(
            f"{path}: format_version is {version!r}, and this epimart reads up to "
            f"{STUDY_FORMAT}. Upgrade epimart."
        )


def _key(fault: ErrorDetails, document: Any) -> str:
    """The fault's place in the file, without the steps that only pydantic takes."""
    key = ""
    for position, step in enumerate(fault["loc"], 1):
        if isinstance(document, list) and isinstance(step, int):
            key, document = f"{key}[{step + 1}]", document[step]
        elif isinstance(document, dict) and step in document:
            key, document = f"{key}.{step}", document[step]
        elif fault["type"] == "missing" and position == len(fault["loc"]):
            key += f".{step}"
    return key


def _explain(fault: ErrorDetails, document: dict[str, Any]) -> str:
    key, context = _key(fault, document), fault.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, BadKeyError):
        key += f".{cause.key}"
    if "discriminator" in context:
        key += "." + context["discriminator"].strip("'")
    if fault["type"] in ("literal_error", "union_tag_invalid"):
        given = str(context.get("tag", fault["input"]))
        choices = re.findall(r"'([^']*)'", context.get("expected") or context["expected_tags"])
        message = f"{quoted(given)} is not allowed. {suggest(given, choices)}"
    elif fault["type"] in ("missing", "union_tag_not_found"):
        message = "this key is required."
    elif fault["type"] in ("model_type", "dict_type", "model_attributes_type"):
        message = f"this must be a table of keys, not {quoted(fault['input'])}."
    elif cause:
        message = str(cause)
    else:
        message = f"{fault['msg'].replace('Input', 'this', 1)} (found {quoted(fault['input'])})."
    return f"{key.lstrip('.')}: {message}"
