"""STUDY/tests/*.toml: invented patients, and what the study should make of each."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from epimart.marts.errors import StudyError
from epimart.marts.study.faults import explain
from epimart.marts.study.lines import line_of, steps_of
from epimart.marts.study.section import Expression, OneOrMore, Scalar, Section
from epimart.marts.study.text import read_text

TESTS = "tests"
TABLES = ("person", "enrolment", "event", "cohort")

Row = dict[str, Scalar]
Rows = Annotated[list[Row], OneOrMore]


class ExpectedRows(Section):
    relation: str
    where: Expression = "true"
    are: Rows


class Expected(Section):
    conditions: dict[str, bool | Literal["high", "moderate"]] = Field(default_factory=dict)
    # Whether they are in it, or the criterion that leaves them out, or values for each entry.
    cohorts: dict[str, bool | str | Row | list[Row]] = Field(default_factory=dict)
    rows: Annotated[list[ExpectedRows], OneOrMore] = Field(default_factory=list)

    @model_validator(mode="after")
    def _is_something(self) -> Self:
        if not (self.conditions or self.cohorts or self.rows):
            raise ValueError("give at least one of conditions, cohorts and rows.")
        return self


class Records(Section):
    person: Row | None = None
    enrolment: Rows | None = None
    event: Rows | None = None
    cohort: Rows | None = None


class Patient(Records):
    about: str = ""
    expect: Expected


class _File(Section):
    defaults: Records = Field(default_factory=Records)
    patients: dict[str, Patient] = Field(min_length=1)


@dataclass(frozen=True)
class Invented:
    name: str
    path: Path
    patient: Patient
    defaults: Records

    def place(self, key: str = "") -> str:
        steps = ["patients", self.name, *steps_of(key)]
        return f"{self.path}, line {line_of(read_text(self.path), steps)}"

    def rows_of(self, table: str) -> list[dict[str, Any]]:
        """A default fills in a person's or a line list's columns, and the rows of the rest."""
        own, usual = (getattr(each, table) for each in (self.patient, self.defaults))
        if table == "person":
            rows = [(usual or {}) | (own or {})]
        elif table == "cohort":
            rows = [(usual[0] if usual else {}) | row for row in own or [{}]]
        else:
            rows = (usual or []) if own is None else own
        return [row | {"person_id": self.name} for row in rows]


def read_patients(folder: Path) -> list[Invented]:
    found: dict[str, Invented] = {}
    for path in sorted((folder / TESTS).glob("*.toml")):
        file = _read_file(path)
        for name, patient in file.patients.items():
            invented = Invented(name, path, patient, file.defaults)
            if name in found:
                raise StudyError(
                    f"{invented.place()}: {found[name].path} has a {name} too. Rename one."
                )
            found[name] = invented
    return list(found.values())


def _read_file(path: Path) -> _File:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
        return _File.model_validate(document)
    except tomllib.TOMLDecodeError as error:
        raise StudyError(f"{path} is not valid TOML: {error}.") from None
    except ValidationError as error:
        key, message = explain(error.errors()[0], document)
        line = line_of(text, steps_of(key)) or 1
        raise StudyError(f"{path}, line {line}: {key}: {message}") from None
