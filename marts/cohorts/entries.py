"""A cohort's entries: on a date, on qualifying events, or with each enrolment."""

from dataclasses import dataclass
from functools import cached_property

from epimart.marts.cohorts.baseline import depends_on_index, entry_is_index
from epimart.marts.cohorts.dependencies import ENROLMENT_COLUMNS, INDEX_DATE, columns_of
from epimart.marts.cohorts.profiles import Profile
from epimart.marts.cohorts.records import high_certainty_definitions
from epimart.marts.cohorts.scans import Criteria
from epimart.marts.cohorts.scope import AbsentInputError, Scope
from epimart.marts.cohorts.selectors import SelectorMaker
from epimart.marts.cohorts.steps import Step
from epimart.marts.cohorts.variables import spelt_out
from epimart.marts.cohorts.wording import describe_choice, in_words
from epimart.marts.errors import counted
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier, replace_columns
from epimart.marts.study import Study
from epimart.marts.study.cohorts import Index

# Stands for the index date of someone with no `entry`, so that the criteria can still count them.
NO_ENTRY = "date '9999-12-30'"
_CANDIDATE_COLUMNS = dict.fromkeys((INDEX_DATE, *ENROLMENT_COLUMNS), "DATE")


@dataclass(frozen=True)
class EntryPlan:
    """The settings of mart.entry_candidate for one cohort."""

    # The macro of sql/cohorts/entries/candidates.jinja that finds the days.
    kind: str
    # The tests of a candidate day. The first is only that there is one.
    steps: list[Step]
    # Whether a person may have several entries.
    repeats: bool = False
    # For a date, its SQL. For an enrolment, SQL for the cohort's start.
    date: str = "cast(null as date)"
    events: Criteria[Index] | None = None
    prior_days: int = 0
    # Columns of mart.person_profile that `start` and `end` read.
    person_columns: tuple[str, ...] = ()
    reads_enrolment: bool = False

    @property
    def is_implied(self) -> bool:
        """Whether `entry` only stands for an index. Everyone is then a candidate."""
        return not self.steps


class EntryPlanner:
    def __init__(
        self, study: Study, name: str, people: Profile, loaded: Loaded, progress: Progress
    ) -> None:
        self.study, self.people, self.loaded, self.progress = study, people, loaded, progress
        self.cohort, self.key = study.cohort(name), f"cohorts.{name}"

    @cached_property
    def scope(self) -> Scope:
        return self._before_entry(self.people.scope)

    def plan(self) -> EntryPlan | None:
        index = self.cohort.index
        if entry_is_index(self.study, self.cohort):
            return self._implied()
        if not index:
            return None
        plans = {"date": self._on_date, "event": self._on_events, "enrolment": self._on_enrolment}
        return plans[index.kind](index)

    def _before_entry(self, columns: Scope) -> Scope:
        """Entries are found first, so they cannot read what is worked out for an entry."""
        scope = columns.copy(self.cohort.parameters)
        for name in {*scope.types, *scope.absent} - {INDEX_DATE}:
            if depends_on_index(self.study, name):
                scope.refused[name] = (
                    f"{name} depends on index_date, so it cannot decide who enters when. A window "
                    'ends at index_date unless it says otherwise, as with until = "null".'
                )
        return scope

    def _spelt_out(self, sql: str) -> str:
        """With what the cohort itself would make of each variable and condition."""
        certain = high_certainty_definitions(self.study, self.cohort, self.scope)
        return replace_columns(
            spelt_out(self.study, sql),
            lambda name: certain[name].sql if name in certain else identifier(name),
        )

    def _implied(self) -> EntryPlan:
        entry = self._spelt_out(self.cohort.entry or "")
        day = self.scope.date(entry, f"{self.key}.entry")
        return EntryPlan("on_date", [], date=f"coalesce({day}, {NO_ENTRY})")

    def _on_date(self, index: Index) -> EntryPlan:
        sql = self._spelt_out(index.sql or "")
        return EntryPlan(
            "on_date",
            [Step(f"with an index date ({self._words(index.sql or '')})", "true")],
            date=self.scope.date(sql, f"{self.key}.index"),
        )

    def _on_events(self, index: Index) -> EntryPlan:
        records = self.people.records
        if not (records and records.anchors):
            raise AbsentInputError("there is no event extract")
        anchors = self._before_entry(records.anchors)
        maker = SelectorMaker(self.study, self.loaded.tables["event"], anchors, self.progress)
        selector = maker.make_open(f"{self.key}.index", "index", index)
        period, read = self._period_steps()
        steps = [Step(f"with a {describe_choice(self.study, index)}", "true"), *period]
        if self.cohort.prior_enrolment_days is not None:
            steps.append(prior_enrolment_step(self.cohort.prior_enrolment_days))
        if index.washout_days is None:
            steps.append(Step("with no earlier such record", "previous_date is null"))
        elif index.washout_days:
            steps.append(
                Step(
                    f"with no such record in the {counted(index.washout_days, 'day')} before",
                    f"coalesce(date_diff('day', previous_date, index_date) > {index.washout_days}, true)",
                )
            )
        return EntryPlan(
            "on_events",
            steps,
            repeats=index.every,
            events=records.criteria([selector]),
            person_columns=read,
            reads_enrolment="enrolment" in self.loaded.tables,
        )

    def _on_enrolment(self, _: Index) -> EntryPlan:
        days, start = self.cohort.prior_enrolment_days or 0, self.cohort.start or "null"
        description = "enrolled" + (f" for {counted(days, 'day')}" if days else "")
        if self.cohort.start:
            description += f", on or after {self._words(start)}"
        steps = [Step("ever enrolled", "true")]
        if days or self.cohort.start:
            steps.append(Step(description, "coalesce(index_date <= enrolled_until, true)"))
        end = self._end_step("entered by")
        return EntryPlan(
            "on_enrolment",
            steps + end,
            repeats=True,
            date=self.scope.date(start, f"{self.key}.start"),
            prior_days=days,
            person_columns=self._person_columns(start, self.cohort.end if end else None),
        )

    def _period_steps(self) -> tuple[list[Step], tuple[str, ...]]:
        """The tests that an event lies within `start` and `end`, and the columns that they read."""
        start, steps = self.cohort.start, []
        if start:
            test = f"index_date >= {self._candidate.date(start, f'{self.key}.start')}"
            steps.append(Step(f"on or after {self._words(start)}", test))
        end = self._end_step("by")
        return [*steps, *end], self._person_columns(start, self.cohort.end if end else None)

    @property
    def _candidate(self) -> Scope:
        has_enrolment = "enrolment" in self.loaded.tables
        return self.scope.with_columns(
            _CANDIDATE_COLUMNS if has_enrolment else {INDEX_DATE: "DATE"}
        )

    def _end_step(self, verb: str) -> list[Step]:
        """No step where `end` cannot be known before entry. Late entries are then left out afterwards."""
        scope, end = self._candidate, self.cohort.end
        usable = {*scope.types, *scope.parameters} - {*scope.refused, *scope.absent}
        if not end or not usable.issuperset(columns_of([end])):
            return []
        test = f"index_date <= {scope.date(end, f'{self.key}.end')}"
        # An end such as index_date + 365 is no test of an entry.
        return [Step(f"{verb} {self._words(end)}", test, INDEX_DATE in columns_of([end]))]

    def _person_columns(self, *expressions: str | None) -> tuple[str, ...]:
        own = {"person_id", *_CANDIDATE_COLUMNS}
        names = (n for n in columns_of(expressions) if n in self.scope.types and n not in own)
        return tuple(map(identifier, names))

    def _words(self, sql: str) -> str:
        return in_words(self.study, sql, self.study.parameters | self.cohort.parameters)


def prior_enrolment_step(days: int) -> Step:
    description = f"enrolled for the {counted(days, 'day')} before" if days else "enrolled on"
    return Step(
        f"{description} the index date", f"date_diff('day', enrolled_from, index_date) >= {days}"
    )
