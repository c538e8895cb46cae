"""Measures and rules, arranged so that each kind takes one pass over the coded events."""

from dataclasses import dataclass, field

from epimart.marts.cohorts.conditions import condition_label, sentence
from epimart.marts.cohorts.scope import AbsentInputError, Definition, Scope, study_error
from epimart.marts.cohorts.selectors import Selector, SelectorMaker, anchors_of
from epimart.marts.cohorts.variables import declared_levels
from epimart.marts.cohorts.wording import describe_rule
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.sqltext import columns_in, in_layers
from epimart.marts.study import Study
from epimart.marts.study.people import Cohort
from epimart.marts.study.rules import Measure, Rule

_MEASURE_TYPES = {
    "any": "BOOLEAN",
    **dict.fromkeys(("first_date", "last_date", "last_episode_start"), "DATE"),
    **dict.fromkeys(("days", "categories"), "BIGINT"),
    **dict.fromkeys(("latest_value", "highest_value"), "DOUBLE"),
    "latest_category": "VARCHAR",
}
_CONDITION_COLUMNS = {
    "": ("BOOLEAN", "{}"),
    "_date": ("DATE", "{}: the first day on which a rule was met"),
    "_high_date": ("DATE", "{}: the first day on which a rule of high certainty was met"),
    "_certainty": ("VARCHAR", "{}: the highest certainty met"),
}


@dataclass(frozen=True)
class RulePlan:
    condition: str
    number: int
    label: str
    certainty: str
    # Each test on events, and whether it is evidence for the rule and not against it.
    criteria: dict[int, bool]
    # SQL over the columns met_1, met_2, ..., which hold the day that each criterion was met.
    holds: str
    met_on: str
    is_compound: bool


@dataclass
class Records:
    comments: dict[str, str] = field(default_factory=dict)
    enrolled_on: str | None = None
    derivations: dict[str, str] = field(default_factory=dict)
    # A stage's windows may use the measures of earlier stages.
    stages: list[list[Selector[Measure]]] = field(default_factory=list)
    criteria: list[Selector[Rule]] = field(default_factory=list)
    rules: list[RulePlan] = field(default_factory=list)
    inferred: list[str] = field(default_factory=list)

    @property
    def measures(self) -> list[Selector[Measure]]:
        return [measure for stage in self.stages for measure in stage]

    def context(self) -> dict[str, object]:
        methods = {criterion.spec.method for criterion in self.criteria}
        by_method = {
            f"{method}_criteria": [each for each in self.criteria if each.spec.method == method]
            for method in methods
        }
        return {
            "records": self,
            "measures": self.measures,
            "rules": self.rules,
            "methods": sorted(methods),
            "declared_levels": declared_levels,
            **by_method,
        }


def plan_records(study: Study, loaded: Loaded, scope: Scope, progress: Progress) -> Records:
    """Adds the columns that records give to `scope`."""
    records = Records()
    enrolment = {"enrolled_from": "First", "enrolled_until": "Last"}
    if "enrolment" in loaded.tables and scope.knows("index_date"):
        records.enrolled_on = scope.bind(Definition("parameters.index_date", "index_date", "DATE"))[
            0
        ]
    ruled = {name: each for name, each in study.conditions.items() if each.rules}
    if "event" in loaded.tables:
        maker = SelectorMaker(study, loaded.tables["event"], scope, progress)
        _plan_derivations(study, scope, records)
        _plan_measures(study, maker, records)
        for name in ruled:
            _plan_condition(name, maker, records)
    for name in (
        *study.measures,
        *(name + suffix for name in ruled for suffix in _CONDITION_COLUMNS),
    ):
        if name not in scope.types:
            scope.absent.setdefault(name, "the events that it needs were not supplied")
    for name in records.inferred:
        for suffix, (kind, comment) in _CONDITION_COLUMNS.items():
            _add_column(scope, f"conditions.{name}", name + suffix, kind)
            records.comments[name + suffix] = comment.format(condition_label(study, name))
    for name, word in enrolment.items():
        if records.enrolled_on:
            _add_column(scope, "sources", name, "DATE")
            records.comments[name] = (
                f"{word} day of the unbroken enrolment that holds the index date"
            )
        else:
            scope.absent[name] = "there is no enrolment extract, or no index_date"
    records.comments |= {
        "end_date": "The cohort's last day",
        "event_date": "The day of the outcome",
    }
    return records


def _add_column(scope: Scope, key: str, name: str, kind: str) -> None:
    if name in scope.types:
        raise study_error(
            key,
            f"this makes a column {name}, which exists already. Rename it, or set "
            "keep_other_columns = false under the source of person.",
        )
    scope.types[name] = kind
    scope.absent.pop(name, None)


def _plan_derivations(study: Study, people: Scope, records: Records) -> None:
    scope = Scope(
        people.engine, {"value": "DOUBLE", "age": "BIGINT", "sex": "VARCHAR"}, study.parameters
    )
    for name, codelist in study.codelists.items():
        if codelist.derive:
            definition = Definition(f"codelists.{name}.derive", codelist.derive, "DOUBLE")
            records.derivations[name] = scope.bind(definition)[0]


def _plan_measures(study: Study, maker: SelectorMaker, records: Records) -> None:
    needs = {name: anchors_of(measure) for name, measure in study.measures.items()}
    for names in in_layers(needs, "study.toml: these measures"):
        stage = []
        for name in names:
            try:
                stage.append(maker.make(f"measures.{name}", name, study.measures[name]))
            except AbsentInputError as reason:
                maker.people.absent[name] = str(reason)
        for each in stage:
            kind = "VARCHAR" if each.spec.cuts else _MEASURE_TYPES[each.spec.take]
            _add_column(maker.people, f"measures.{each.name}", each.name, kind)
            records.comments[each.name] = each.spec.label or sentence(each.name)
        records.stages += [stage] if stage else []


def _plan_condition(name: str, maker: SelectorMaker, records: Records) -> None:
    condition = maker.study.conditions[name]
    selectors: list[Selector[Rule]] = []

    def compile_rule(
        key: str, rule: Rule, outer: dict[str, str | None], criteria: dict[int, bool], is_for: bool
    ) -> tuple[str, str]:
        window = {end: getattr(rule, end) or date for end, date in outer.items()}
        if not rule.parts:
            selectors.append(maker.make(key, name, rule.model_copy(update=window)))
            criteria[number := selectors[-1].number] = is_for
            return f"met_{number} is not null", f"met_{number}"
        parts = [
            compile_rule(key, p, window, criteria, is_for != bool(rule.negated)) for p in rule.parts
        ]
        if rule.negated:
            return f"not ({parts[0][0]})", "cast(null as date)"
        holds = "(" + (" and " if rule.all_of else " or ").join(test for test, _ in parts) + ")"
        dates = ", ".join(date for _, date in parts)
        return (
            holds,
            f"case when {holds} then {'greatest' if rule.all_of else 'least'}({dates}) end",
        )

    rules = []
    try:
        for number, rule in enumerate(condition.rules, 1):
            criteria: dict[int, bool] = {}
            window = {"since": condition.since, "until": condition.until}
            holds, met_on = compile_rule(
                f"conditions.{name}.rules[{number}]", rule, window, criteria, True
            )
            label = rule.label or describe_rule(maker.study, rule)
            rules.append(
                RulePlan(
                    name, number, label, rule.certainty, criteria, holds, met_on, bool(rule.parts)
                )
            )
    except AbsentInputError as reason:
        maker.progress.not_run[f"condition {name}"] = maker.people.absent[name] = str(reason)
        return
    records.criteria += selectors
    records.rules += rules
    records.inferred.append(name)


def high_certainty_definitions(study: Study, cohort: Cohort, scope: Scope) -> dict[str, Definition]:
    definitions = {}
    for name, condition in study.conditions.items():
        if cohort.certainty == "high" and condition.rules and name not in scope.absent:
            definitions[name] = Definition(name, f"coalesce({name}_certainty = 'high', false)")
            definitions[f"{name}_date"] = Definition(name, f"{name}_high_date")
    return definitions


def refuse_fixed_parameters(study: Study, cohort: Cohort, key: str) -> None:
    """Measures and conditions are found once for all cohorts, so their windows cannot vary."""
    used = {"index_date"}.union(*(anchors_of(measure) for measure in study.measures.values()))
    for condition in study.conditions.values():
        used.update(
            columns_in(
                f"coalesce({condition.since or 0}\n, {condition.until or 0}\n, {condition.sql or 0}\n)"
            )
        )
        used.update(c for rule in condition.rules for part in rule.walk() for c in anchors_of(part))
    for name in used.intersection(cohort.parameters):
        raise study_error(
            f"{key}.parameters.{name}",
            "measures or conditions use this, and all cohorts share those. Add another parameter.",
        )
