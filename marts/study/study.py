"""A study's shared sections, and the checks that span them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from epimart.marts.contracts import CONTRACTS, Column
from epimart.marts.errors import suggest
from epimart.marts.sqltext import snake_case
from epimart.marts.standards import FROM_EXTRACT, STANDARDS
from epimart.marts.study.analyses import CohortKeys, Keys, NamedKeys, typed_by_use
from epimart.marts.study.codelists import Codelist
from epimart.marts.study.cohorts import RECORD_KEYS, Cohort
from epimart.marts.study.disclosure import Disclosure
from epimart.marts.study.named_formats import expand_formats
from epimart.marts.study.people import Condition, TimeVarying, Variable
from epimart.marts.study.refresh import RefreshSettings
from epimart.marts.study.reports import Report
from epimart.marts.study.rules import Measure, Selection
from epimart.marts.study.section import AgeCuts, BadKeyError, Name, Scalar, Section, must_exist
from epimart.marts.study.sources import Source, TimeZone, is_time_zone
from epimart.marts.study.spark import SparkSettings
from epimart.marts.study.standards import OwnStandard
from epimart.marts.study.weighting import PROPENSITY_PREFIX, PropensityKeys, Survey
from epimart.marts.urls import within

STUDY_FORMAT = 1


class Settings(Section):
    confidence_level: Annotated[float, Field(gt=0.5, lt=1)] = 0.95
    """The level of every confidence interval."""
    age_bands: AgeCuts = Field(default_factory=lambda: [0, 20, 40, 50, 60, 70])
    """The first age of each band of `age_band`. The last band is open."""
    poisson_limits: Literal["byar", "exact"] = "byar"
    """`byar` uses exact limits below 10 events and Byar's from 10. `exact` uses exact ones
    throughout."""
    time_unit: Literal["days", "months", "years"] = "days"
    """The unit of `start_time` and `stop_time`, where follow-up is given as times."""
    time_zone: TimeZone | None = None
    """The zone, such as `Europe/London`, in which a time falls on its day."""


class Study(Section):
    """`read_study` gives a subclass that also knows the keys and sections of each type of analysis."""

    format_version: int
    """The version of the study file's format. A file that gives none is read as version 1."""
    title: str
    """The study's title, at the head of the report."""
    description: str = ""
    """Paragraphs for the start of the report."""
    simulated: bool = False
    """True marks every report as made from simulated data."""
    settings: Settings = Field(default_factory=Settings)
    """Choices that hold for the whole study."""
    disclosure: Disclosure = Field(default_factory=Disclosure)
    """What is done to counts before they reach the reports."""
    refresh: RefreshSettings = Field(default_factory=RefreshSettings)
    """The engine, the resources that it may use, and what is kept."""
    spark: SparkSettings = Field(default_factory=SparkSettings)
    """Which Spark runs the study, and where its patient-level relations are kept."""
    parameters: dict[Name, Scalar] = Field(default_factory=dict)
    """Named values that any SQL in the study can use. `index_date` is the date of the baseline."""
    sources: dict[Name, Source] = Field(min_length=1)
    """The extracts. Each feeds one table."""
    codelists: dict[Name, Codelist] = Field(default_factory=dict)
    """Sets of codes, and the units of their results."""
    measures: dict[Name, Measure] = Field(default_factory=dict)
    """Facts taken from each person's events, such as a date or a latest value."""
    conditions: dict[Name, Condition] = Field(default_factory=dict)
    """Yes/no traits, from a column, SQL or rules over events."""
    variables: dict[Name, Variable] = Field(default_factory=dict)
    """Further columns for each person, or labels and levels for existing ones."""
    time_varying: dict[Name, TimeVarying] = Field(default_factory=dict)
    """Yes/no covariates that change during follow-up."""
    cohorts: dict[Name, Cohort] = Field(default_factory=dict)
    """Who is studied, when they enter, and until when they are followed."""
    standards: dict[Name, OwnStandard] = Field(default_factory=dict)
    """Standard populations of your own."""
    surveys: dict[Name, Survey] = Field(default_factory=dict)
    """Survey designs, which analyses can name."""
    propensity: dict[Name, PropensityKeys] = Field(default_factory=dict)
    """Propensity scores, which weight or match the analyses that name them."""
    analyses: dict[Name, NamedKeys] = Field(default_factory=dict)
    """The analyses. Each has a `type`."""
    reports: dict[Name, Report] = Field(default_factory=dict)
    """Tables and figures to publish, in order. An analysis that none of them shows gets its own."""

    def declared_analyses(self) -> list[tuple[str, Keys]]:
        """Each with its name. A type that has a section of its own adds that."""
        scores = [(PROPENSITY_PREFIX + name, keys) for name, keys in self.propensity.items()]
        return [*scores, *self.analyses.items()]

    def implied_columns(self, table: str) -> list[Column]:
        """Those whose type follows from their use in an analysis."""
        columns = []
        for _, keys in self.declared_analyses():
            columns += keys.implied_columns(table)
            if isinstance(keys, CohortKeys) and keys.survey_name and keys.reads(table):
                weights = self.surveys[keys.survey_name].weights
                columns += typed_by_use(weights, "number", "The survey's weight")
        if table in CONTRACTS and table != self.people_table:
            return columns
        sources = (each for name, each in self.sources.items() if self.table_of(name) == table)
        settled = {name for each in sources for name, column in each.columns.items() if column.type}
        if table == self.people_table:
            # The analysis means the variable, whatever a file has under its name.
            settled |= {name for name, each in self.variables.items() if each.sql or each.cases}
        return [each for each in columns if each.required or each.name not in settled]

    def cohort_of(self, keys: CohortKeys) -> str:
        """The one that an analysis names, or else its propensity score's, or else the only one."""
        score = self.propensity.get(keys.propensity_name or "")
        return keys.cohort or (score and score.cohort) or next(iter(self.cohorts), "everyone")

    def table_of(self, source: str) -> str:
        return self.sources[source].table or source

    @property
    def tables(self) -> list[str]:
        return list(dict.fromkeys(self.table_of(source) for source in self.sources))

    @property
    def reads_gbd(self) -> bool:
        return any(source.format == "gbd" for source in self.sources.values())

    @property
    def people_table(self) -> str:
        return "person" if "person" in self.tables else "cohort"

    def with_data_at(self, url: str | None) -> Self:
        """With each source's files sought under a URL, in place of the data folder."""
        if not url:
            return self
        sources = {}
        for name, source in self.sources.items():
            joins = [
                join.model_copy(update={"path": join.path and within(url, join.path)})
                for join in source.join
            ]
            is_file = not (source.reads_database or source.catalogue_table)
            path = within(url, source.path or f"{name}.*") if is_file else None
            sources[name] = source.model_copy(update={"path": path, "join": joins})
        return self.model_copy(update={"sources": sources})

    def with_included(self, names: list[str]) -> list[str]:
        """These codelists, and all that they include or that add to them."""
        found = list(names)
        for name in names:
            found += self.with_included(self.codelists[name].includes)
            found += [other for other, each in self.codelists.items() if name in each.adds_to]
        return list(dict.fromkeys(found))

    def lists_in(self, names: list[str]) -> list[str]:
        """Of `with_included`, those that have codes of their own."""
        return [name for name in self.with_included(names) if self.codelists[name].has_codes]

    def compared_lists(self) -> list[str]:
        """Those whose results are taken as numbers."""
        names = [name for name, each in self.codelists.items() if each.unit or each.derive]
        for _, each in self._all_selections():
            names += self.lists_in(each.codes) if each.reads_values else []
        return list(dict.fromkeys(names))

    @property
    def cohort_names(self) -> list[str]:
        """A study that defines no cohort has one, of everybody."""
        return [*(self.cohorts or ["everyone"]), *self._analyses_cohorts()]

    def _analyses_cohorts(self) -> dict[str, Cohort]:
        cohorts: dict[str, Cohort] = {}
        for name, keys in self.analyses.items():
            cohorts |= keys.own_cohorts(name, self)
        return cohorts

    def cohort(self, name: str) -> Cohort:
        cohort = self.cohorts.get(name) or self._analyses_cohorts().get(name, Cohort())
        return cohort.on_top_of(self.cohort(cohort.based_on)) if cohort.based_on else cohort

    @model_validator(mode="before")
    @classmethod
    def _expand_formats(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("sources"), dict):
            settings = given.get("settings")
            zone = settings.get("time_zone") if isinstance(settings, dict) else None
            shared = {"time_zone": zone} if is_time_zone(zone) else {}
            given["sources"] = expand_formats(given["sources"], shared)
        return given

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        self._check_sources()
        self._check_records()
        self._check_cohorts()
        for name in self.standards.keys() & {*STANDARDS, FROM_EXTRACT}:
            raise BadKeyError(f"standards.{name}", "this name is taken. Use another.")
        for name, score in self.propensity.items():
            score.check_at(PROPENSITY_PREFIX + name, self)
        for name, keys in self.analyses.items():
            keys.check(name, self)
        for name, report in self.reports.items():
            report.check(f"reports.{name}", self)
        return self

    def need_table(self, key: str, table: str) -> None:
        if table not in self.tables:
            raise BadKeyError(key, f"this needs the table {table}. Add [sources.{table}].")

    def need_standard(self, key: str, name: str) -> None:
        must_exist(key, name, [*STANDARDS, *self.standards, FROM_EXTRACT], "standard")
        if name == FROM_EXTRACT:
            self.need_table(key, name)

    def _check_sources(self) -> None:
        for name, source in self.sources.items():
            if source.table is None and name not in CONTRACTS:
                raise BadKeyError(
                    f"sources.{name}",
                    f"this is not the name of a core table. {suggest(name, CONTRACTS)} To use "
                    f'another name, say what it feeds with table = "...", which may be a table '
                    "of your own.",
                )
        # Not every setting: a study may have a parameter that is older than a setting of its name.
        for name in self.parameters:
            if name in ("confidence_level", "age_bands"):
                raise BadKeyError(f"parameters.{name}", "move this key under [settings].")

    def _check_records(self) -> None:
        for table in {"event", "enrolment"}.intersection(self.tables):
            self.need_table(f"sources.{table}", "person")
        if {"person", "cohort"}.issubset(self.tables):
            raise BadKeyError("sources", "people come from person or from cohort, not from both.")
        for table in {"codelist", "code_term"}.intersection(self.tables):
            raise BadKeyError("sources", f"the table {table} is filled from [codelists].")
        earlier: list[str] = []
        for name, codelist in self.codelists.items():
            self.need_table(f"codelists.{name}", "event")
            for included in codelist.includes:
                must_exist(f"codelists.{name}.includes", included, earlier, "earlier codelist")
            for target in codelist.adds_to:
                whole = (other for other, each in self.codelists.items() if not each.adds_to)
                must_exist(f"codelists.{name}.adds_to", target, whole, "codelist to add to")
            earlier.append(name)
        for key, selection in self.selections():
            for name in selection.codes:
                must_exist(f"{key}.codes", name, self.codelists, "codelist")
        if self.time_varying and self.people_table == "cohort":
            raise BadKeyError(
                "time_varying",
                "this needs records. In a line list, give each person a row for each stretch of "
                "time, with start_time and stop_time.",
            )

    def selections(self) -> list[tuple[str, Selection]]:
        """Each choice of events in the shared sections, with its key."""
        found: list[tuple[str, Selection]] = []
        found += [(f"measures.{name}", each) for name, each in self.measures.items()]
        found += [(f"time_varying.{name}", each) for name, each in self.time_varying.items()]
        found += [(f"cohorts.{n}.index", c.index) for n, c in self.cohorts.items() if c.index]
        for name, condition in self.conditions.items():
            for number, rule in enumerate(condition.windowed_rules, 1):
                found += [(f"conditions.{name}.rules[{number}]", test) for test in rule.tests()]
        return found

    def _all_selections(self) -> list[tuple[str, Selection]]:
        found = self.selections()
        for name, keys in self.analyses.items():
            found += keys.sections_of(Selection, f"analyses.{name}")
        return found

    def wanted_sources(self) -> list[tuple[str, str, str]]:
        """For every choice of events, an analysis's too: its key, each codelist and each source."""
        return [
            (key, codelist, snake_case(source))
            for key, each in self._all_selections()
            for codelist in self.lists_in(each.codes)
            for source in each.source
        ]

    def _check_cohorts(self) -> None:
        earlier: list[str] = []
        for name, cohort in self.cohorts.items():
            self.need_table(f"cohorts.{name}", self.people_table)
            if self.people_table == "cohort" and (keys := cohort.given(*RECORD_KEYS)):
                raise BadKeyError(
                    f"cohorts.{name}.{keys[0]}", "a line list gives this itself: map its columns."
                )
            for key in cohort.enrolment_keys:
                self.need_table(f"cohorts.{name}.{key}", "enrolment")
            if cohort.based_on:
                must_exist(f"cohorts.{name}.based_on", cohort.based_on, earlier, "earlier cohort")
            for key in cohort.parameters:
                must_exist(f"cohorts.{name}.parameters.{key}", key, self.parameters, "parameter")
            earlier.append(name)
