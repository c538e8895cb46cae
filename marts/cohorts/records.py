"""The columns that a person's records give: measures, conditions and enrolment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from epimart.marts.cohorts.baseline import left_open
from epimart.marts.cohorts.conditions import condition_label
from epimart.marts.cohorts.dependencies import INDEX_DATE, columns_of, selections_of
from epimart.marts.cohorts.measures import MeasurePlan, Stage
from epimart.marts.cohorts.rules import RuleCriteria, RulePlan, plan_condition
from epimart.marts.cohorts.scans import Criteria, Key, Measured
from epimart.marts.cohorts.scope import AbsentInputError, Definition, Scope, study_error
from epimart.marts.cohorts.selectors import Selector, SelectorMaker, Spec, anchors_of
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.sqltext import in_layers
from epimart.marts.study import Study
from epimart.marts.study.cohorts import Cohort
from epimart.marts.study.rules import Measure

_CONDITION_COLUMNS = {
    "": ("BOOLEAN", "{}"),
    "_date": ("DATE", "{}: the first day on which a rule was met"),
    "_high_date": ("DATE", "{}: the first day on which a rule of high certainty was met"),
    "_certainty": ("VARCHAR", "{}: the highest certainty met"),
}
_ENROLMENT_COLUMNS = {
    "enrolled_from": "First day of the unbroken enrolment that holds the index date",
    "enrolled_until": "Last day of the unbroken enrolment that holds the index date",
}
_FOLLOW_UP_COMMENTS = {"end_date": "The cohort's last day", "event_date": "The day of the outcome"}


@dataclass
class Records:
    key: Key
    comments: dict[str, str] = field(default_factory=dict)
    # SQL for the day on which enrolment is judged, over the key's relation as `person`.
    enrolled_on: str | None = None
    # SQL for each codelist whose values are derived from those recorded.
    derivations: dict[str, str] = field(default_factory=dict)
    stages: list[Stage] = field(default_factory=list)
    # What a window may read: the person's columns and the measures. None without events.
    anchors: Scope | None = None
    rules: list[RulePlan] = field(default_factory=list)

    @property
    def measures(self) -> list[MeasurePlan]:
        return [measure for stage in self.stages for measure in stage.measures]

    @property
    def inferred(self) -> list[str]:
        """The conditions that rules find."""
        return list(dict.fromkeys(rule.condition for rule in self.rules))

    @property
    def _measured_in(self) -> dict[str, Measured]:
        relation = f"mart.{self.key.unit}_measure"
        return {measure.name: measure.held_in(relation) for measure in self.measures}

    def criteria_behind(self, names: Iterable[str], suffix: str) -> Criteria[Measure]:
        """For each name, and under it, the choice of events of the measure `name + suffix`."""
        selectors = {measure.name: measure.selector for measure in self.measures}
        chosen = [replace(selectors[name + suffix], name=name) for name in names]
        return self.criteria(chosen)

    def criteria(self, selectors: Sequence[Selector[Spec]]) -> Criteria[Spec]:
        return Criteria(selectors, self._measured_in, self.key)

    def context(self) -> dict[str, object]:
        selectors = [each.selector for rule in self.rules for each in rule.logic.criteria]
        methods = sorted({each.spec.method for each in selectors})
        context: dict[str, object] = {
            "records": self,
            "key": self.key.working,
            "measures": self.measures,
            "rules": self.rules,
            "compound_rules": [rule for rule in self.rules if rule.is_compound],
            "rule_rows": [row for rule in self.rules for row in rule.rows],
            "rule_criteria": RuleCriteria(selectors, self._measured_in, self.key),
            "methods": methods,
        }
        for method in methods:
            own = [each for each in selectors if each.spec.method == method]
            context[f"{method}_criteria"] = RuleCriteria(own, self._measured_in, self.key.working)
        return context


def plan_records(
    study: Study, loaded: Loaded, scope: Scope, progress: Progress, key: Key
) -> Records:
    """Adds the columns that records give to `scope`."""
    records = Records(key, enrolled_on=_enrolment_day(loaded, scope))
    if "event" in loaded.tables:
        maker = SelectorMaker(study, loaded.tables["event"], scope, progress, left_open(study))
        records.derivations = _plan_derivations(study, scope)
        records.stages = _plan_measures(maker, key.working)
        records.anchors = scope.copy({})
        records.rules = _plan_rules(maker)
    _explain_absent_columns(study, scope)
    records.comments |= {measure.name: measure.label for measure in records.measures}
    _add_condition_columns(study, scope, records)
    _add_enrolment_columns(scope, records)
    records.comments |= _FOLLOW_UP_COMMENTS
    return records


def _enrolment_day(loaded: Loaded, scope: Scope) -> str | None:
    if "enrolment" not in loaded.tables or not scope.knows(INDEX_DATE):
        return None
    day = scope.date(INDEX_DATE, "parameters.index_date")
    return f"person.{INDEX_DATE}" if INDEX_DATE in scope.types else day


def _plan_derivations(study: Study, people: Scope) -> dict[str, str]:
    scope = Scope(
        people.engine, {"value": "DOUBLE", "age": "BIGINT", "sex": "VARCHAR"}, study.parameters
    )
    return {
        name: scope.bind(Definition(f"codelists.{name}.derive", codelist.derive, "DOUBLE"))[0]
        for name, codelist in study.codelists.items()
        if codelist.derive
    }


def _plan_measures(maker: SelectorMaker, key: Key) -> list[Stage]:
    """Each stage's columns join the scope at once, so that the next stage's windows can read them."""
    declared = maker.study.measures
    needs = {name: anchors_of(measure) for name, measure in declared.items()}
    stages: list[Stage] = []
    for names in in_layers(needs, "study.toml: these measures"):
        measures = []
        for name in names:
            try:
                measures.append(MeasurePlan(maker.make(f"measures.{name}", name, declared[name])))
            except AbsentInputError as reason:
                maker.people.absent[name] = str(reason)
        for measure in measures:
            _add_column(maker.people, f"measures.{measure.name}", measure.name, measure.sql_type)
        if measures:
            earlier = {
                each.name: each.held_in(stage.name) for stage in stages for each in stage.measures
            }
            stages.append(Stage(f"stage_{len(stages) + 1}", measures, earlier, key))
    return stages


def _plan_rules(maker: SelectorMaker) -> list[RulePlan]:
    rules = []
    for name in maker.study.conditions:
        try:
            rules += plan_condition(name, maker)
        except AbsentInputError as reason:
            maker.people.absent[name] = str(reason)
            maker.progress.not_run[f"condition {name}"] = str(reason)
    return rules


def _explain_absent_columns(study: Study, scope: Scope) -> None:
    """Any column that is added later loses this explanation."""
    names = list(study.measures)
    for name, condition in study.conditions.items():
        if condition.rules:
            names += [name + suffix for suffix in _CONDITION_COLUMNS]
    for name in names:
        if name not in scope.types:
            scope.absent.setdefault(name, "the events that it needs were not supplied")


def _add_condition_columns(study: Study, scope: Scope, records: Records) -> None:
    for name in records.inferred:
        for suffix, (kind, comment) in _CONDITION_COLUMNS.items():
            _add_column(scope, f"conditions.{name}", name + suffix, kind)
            records.comments[name + suffix] = comment.format(condition_label(study, name))


def _add_enrolment_columns(scope: Scope, records: Records) -> None:
    for name, comment in _ENROLMENT_COLUMNS.items():
        if records.enrolled_on:
            _add_column(scope, "sources", name, "DATE")
            records.comments[name] = comment
        else:
            scope.absent[name] = "there is no enrolment extract, or no index_date"


def _add_column(scope: Scope, key: str, name: str, kind: str) -> None:
    if name in scope.types:
        raise study_error(
            key,
            f"this makes a column {name}, which exists already. Rename it, or set "
            "keep_other_columns = false under the source of person.",
        )
    scope.types[name] = kind
    scope.absent.pop(name, None)


def high_certainty_definitions(study: Study, cohort: Cohort, scope: Scope) -> dict[str, Definition]:
    definitions = {}
    for name, condition in study.conditions.items():
        if cohort.certainty == "high" and condition.rules and name not in scope.absent:
            definitions[name] = Definition(name, f"coalesce({name}_certainty = 'high', false)")
            definitions[f"{name}_date"] = Definition(name, f"{name}_high_date")
    return definitions


def refuse_fixed_parameters(study: Study, cohort: Cohort, key: str) -> None:
    """Measures and conditions are found once for all cohorts, so their windows cannot vary."""
    names = [*study.measures, *study.conditions]
    windows = [sql for n in names for each in selections_of(study, n) for sql in each.expressions]
    used = {INDEX_DATE, *columns_of([*windows, *(each.sql for each in study.conditions.values())])}
    for name in sorted(used.intersection(cohort.parameters)):
        remedy = "Give the cohort an index." if name == INDEX_DATE else "Add another parameter."
        raise study_error(
            f"{key}.parameters.{name}",
            f"measures or conditions use this, and all cohorts share those. {remedy}",
        )
