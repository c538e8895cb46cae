"""What every type of analysis provides.

Reading a study file imports every type, so a type imports NumPy and SciPy only when it fits.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from epimart.marts.analyses.common.releasing import Listed, Members, ReleaseRule
from epimart.marts.analyses.common.weighting import SurveyDesign
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.people import People, label_of
from epimart.marts.engines.engine import Engine
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import UNLISTED, Table, side_by_side
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.standards import Standard
from epimart.marts.study import Study
from epimart.marts.study.analyses import Keys, NamedKeys
from epimart.marts.study.reports import Report

if TYPE_CHECKING:
    from epimart.marts.engines.resources import Resources

K = TypeVar("K", bound=Keys)
Named = TypeVar("Named", bound=NamedKeys)


@dataclass(frozen=True)
class FittedRows:
    """Rows that Python computes, for a relation whose SQL file has the header `Rows: fitted`."""

    relation: str
    rows: Callable[[], Iterable[Sequence[object]]]
    # They are computed again only when these relations, or the repr of these settings, change.
    reads: Sequence[str]
    settings: object
    # In place of `rows`, for a relation too large for Python: a query that selects them.
    query: Callable[[], str] | None = None


@dataclass(frozen=True)
class Frequency:
    key: str
    column: str
    # The relation, and the SQL that chooses the analysis's rows of it.
    relation: str
    where: str


@dataclass(frozen=True)
class Planning:
    """What an analysis is resolved against."""

    study: Study
    loaded: Loaded
    people: People | None
    engine: Engine
    progress: Progress
    # Those of `[analyses]` that have been planned so far, and will run.
    planned: "dict[str, Analysis[Any]]" = field(default_factory=dict)
    # The analyses' rows that have a `frequency`, for an audit of it.
    frequencies: list[Frequency] = field(default_factory=list)
    # The surveys' designs, and the study's own standard populations, that analyses use.
    surveys: dict[str, SurveyDesign] = field(default_factory=dict)
    standards: dict[str, Standard] = field(default_factory=dict)


class Analysis(ABC, Generic[K]):
    """A subclass is a type of analysis. An instance is one analysis, resolved against the data.

    Making one raises AbsentInputError if an optional input is lacking, and it is then not run.
    """

    keys: ClassVar[type[Keys]]
    # A rule for each relation in `results` that the type makes.
    releases: ClassVar[Mapping[str, ReleaseRule]]
    # Whether its estimates come with limits at the study's confidence level.
    has_intervals: ClassVar[bool] = True
    # For a type with top-level sections: a Study that has them, and the reports that show it.
    sections: ClassVar[type[Study] | None] = None
    report: ClassVar[type[Report] | None] = None

    def __init__(self, name: str, spec: K, planning: Planning) -> None:
        self.name, self.spec = name, spec
        self.study, self.people = planning.study, planning.people
        self.progress = planning.progress

    @classmethod
    def among(cls, planned: Iterable["Analysis[Any]"]) -> list[Self]:
        return [each for each in planned if isinstance(each, cls)]

    def label_of(self, variable: str) -> str:
        """Its wording in tables. An interaction's variables are joined by colons."""
        if variable == UNLISTED:
            return variable
        return " × ".join(label_of(self.study, self.people, name) for name in variable.split(":"))

    @classmethod
    def sql_context(cls, planned: Sequence["Analysis[Any]"]) -> Mapping[str, object]:
        """Variables for the type's SQL files and their `Needs:`, given every analysis that runs."""
        return {}

    def fitted_rows(self, resources: "Resources") -> list[FittedRows]:
        return []

    def e_value_source(self) -> str | None:
        """A query for ratios that get E-values: analysis, model, variable, level, log_hr, std_error."""
        return None

    def column_comments(self) -> Mapping[str, str]:
        """For columns whose names depend on the study. The others' are in their SQL files."""
        return {}

    @abstractmethod
    def listed_variables(self) -> list[Listed]:
        """Variables whose values its exhibits print."""

    def members(self) -> list[Members]:
        """Whom its counts are of, where each is a plain set of a cohort's members."""
        return []

    @classmethod
    @abstractmethod
    def exhibit(cls, analyses: Sequence[Self], report: Any, reader: Reader) -> Table | None:
        """The report's table, for those of its analyses that ran. There is at least one."""

    @classmethod
    def condition_table(cls, study: Study) -> Table | None:
        """In place of the usual definitions, where the type gives conditions a meaning of its own."""
        return None

    @abstractmethod
    def methods(self) -> list[str]:
        """Paragraphs for the methods section. One that several analyses give is printed once."""


class AnalysisWithTable(Analysis[Named]):
    """One of `[analyses]` that has one table. A report of several sets theirs side by side."""

    @abstractmethod
    def table(self, reader: Reader) -> Table: ...

    @classmethod
    def exhibit(cls, analyses: Sequence[Self], report: Report, reader: Reader) -> Table:
        tables: dict[str, Table] = {}
        for each in analyses:
            table = each.table(reader)
            table.notes += each.spec.notes
            title = each.spec.title or sentence(each.name)
            tables[title if title not in tables else f"{title} ({each.name})"] = table
        return side_by_side(tables)
