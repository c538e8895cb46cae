"""When each entry's follow-up starts and stops, and whether with the outcome, for people with records."""

from dataclasses import dataclass, field

from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.clock import Clock
from epimart.marts.cohorts.dependencies import INDEX_DATE, columns_of
from epimart.marts.cohorts.entries import EntryPlan
from epimart.marts.cohorts.scope import AbsentInputError, Definition, Layer, Scope, study_error
from epimart.marts.cohorts.steps import Step
from epimart.marts.loaded import Loaded
from epimart.marts.sqltext import identifier, replace_columns
from epimart.marts.study import Study
from epimart.marts.study.cohorts import Cohort

ALIVE = "alive at some time in follow-up"
# Entry as the study gives it, which may be before birth. It is a working column.
PLANNED_ENTRY = "planned_entry_date"


@dataclass(frozen=True)
class FollowUp:
    # Columns that have been worked out, and those that are still to be, among the variables.
    layers: list[Layer]
    definitions: dict[str, Definition]
    # They leave out entries with no time at risk, and come after the study's criteria.
    steps: list[Step] = field(default_factory=list)
    clock: Clock = field(default_factory=Clock)


def is_within_enrolment(cohort: Cohort, loaded: Loaded) -> bool:
    if cohort.within_enrolment is None:
        return bool(cohort.index) and "enrolment" in loaded.tables
    return cohort.within_enrolment


def as_planned(criterion: str) -> str:
    """Criteria see age and entry as the study gives them, so that `age >= 0` keeps out the unborn."""
    planned = {"entry_date": PLANNED_ENTRY, "age": f"age_in_years(birth_date, {PLANNED_ENTRY})"}
    return replace_columns(criterion, lambda name: planned.get(name, identifier(name)))


class FollowUpPlanner:
    """Exit is the first of the outcome, death, the cohort's end, the enrolment's and the next entry."""

    def __init__(
        self, study: Study, name: str, entry: EntryPlan | None, scope: Scope, loaded: Loaded
    ) -> None:
        self.study, self.entry, self.scope = study, entry, scope
        self.cohort, self.key = study.cohort(name), f"cohorts.{name}"
        if self.cohort.enrolment_keys and "enrolment" not in loaded.tables:
            raise AbsentInputError("there is no enrolment extract")
        if not self.cohort.entry and not (scope.knows(INDEX_DATE) or INDEX_DATE in scope.absent):
            raise study_error(
                f"{self.key}.entry",
                "say when people enter: give the cohort an index, or set index_date under [parameters].",
            )
        self.is_within_enrolment = is_within_enrolment(self.cohort, loaded)
        self.is_followed = bool(self.cohort.end) or (
            self.is_within_enrolment and loaded.tables["enrolment"].missing.get("end_date") == 0
        )

    @property
    def _planned_entry(self) -> str:
        entry, start = f"({self.cohort.entry or INDEX_DATE}\n)", self.cohort.start
        if not start or self.cohort.index:
            return entry
        return f"case when ({start}\n) > {entry} then ({start}\n) else {entry} end"

    def plan(self, variables: dict[str, Definition]) -> FollowUp:
        """Takes out of `variables` those that it has had to work out."""
        key, cohort = self.key, self.cohort
        if self.is_followed:
            variables |= self._exit_definitions()
        layers = self._derive(variables, [cohort.entry, cohort.start])
        # Bound by themselves first, so that an error names the right key.
        self.scope.date(cohort.entry or INDEX_DATE, f"{key}.entry")
        self.scope.date(cohort.start or "null", f"{key}.start")
        entry = PLANNED_ENTRY
        if self.is_followed:
            entry = f"case when birth_date > {entry} then birth_date else {entry} end"
        layers += self.scope.derive({PLANNED_ENTRY: Definition(key, self._planned_entry, "DATE")})
        layers += self.scope.derive({"entry_date": Definition(key, entry)})
        definitions = {
            "age": Definition(key, "age_in_years(birth_date, entry_date)"),
            "days_at_risk": Definition(key, "days_inclusive(entry_date, exit_date)"),
        }
        if not self.is_followed:
            if self.cohort.event_date:
                raise study_error(f"{key}.end", "say when follow-up ends for people with no event.")
            reason = f"{key} has no end, so no follow-up"
            self.scope.absent |= dict.fromkeys(("exit_date", "event"), reason)
            return FollowUp(layers, definitions)
        if self.is_within_enrolment:
            layers.append(self._enrolment_layer())
        return FollowUp(layers, definitions, self._steps())

    def _derive(self, variables: dict[str, Definition], sql: list[str | None]) -> list[Layer]:
        needed = [name for name in columns_of(sql) if name in variables]
        for name in needed:
            reads = columns_of([variables[name].sql])
            needed += [each for each in reads if each in variables and each not in needed]
        return self.scope.derive({name: variables.pop(name) for name in needed})

    def _enrolment_layer(self) -> Layer:
        carried = list(self.scope.types)
        self.scope.types["enrolment_end"] = "DATE"
        if self.cohort.index and self.cohort.index.enrolment:
            return Layer({"enrolment_end": "coalesce(enrolled_until, date '9999-12-31')"}, None)
        day = "greatest(index_date, birth_date)" if self.cohort.index else "entry_date"
        join = call_macro("cohorts/follow_up/enrolment.jinja", "holding", day)
        return Layer({"enrolment_end": "enrolled_to"}, carried, f"\n{join}")

    @property
    def _limits(self) -> str:
        """The days past which nobody is followed, whatever happens to them."""
        limits = ["end_date"]
        if self.is_within_enrolment:
            limits.append("enrolment_end")
        if self.entry and self.entry.repeats:
            limits.append("next_index_date - 1")
        return ", ".join(limits)

    @property
    def _death(self) -> str:
        return "cast(null as date)" if "death_date" in self.scope.absent else "death_date"

    def _exit_definitions(self) -> dict[str, Definition]:
        key, cohort = self.key, self.cohort
        # least() would skip an unknown end, and follow only those who have an event.
        first = f"least({self._limits}, event_date, {self._death})"
        return {
            "end_date": Definition(f"{key}.end", cohort.end or "enrolment_end", "DATE"),
            "event_date": Definition(f"{key}.event_date", cohort.event_date or "null", "DATE"),
            "exit_date": Definition(key, f"case when end_date is not null then {first} end"),
            "event": Definition(key, "coalesce(event_date = exit_date, false)"),
        }

    def _steps(self) -> list[Step]:
        never_alive = f"exit_date < birth_date or {self._death} < entry_date"
        steps = [Step(ALIVE, f"({never_alive}) is not true", is_automatic=True)]
        if self.is_within_enrolment:
            steps.append(Step("enrolled at entry", "enrolment_end is not null", is_automatic=True))
        if self.cohort.index or self.cohort.start:
            in_time = f"(entry_date > least({self._limits})) is not true"
            steps.append(Step("entered before the end of follow-up", in_time, is_automatic=True))
        return steps
