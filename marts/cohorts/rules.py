"""A condition's rules, as criteria (tests on events) and the SQL that combines them."""

from dataclasses import dataclass

from epimart.marts.cohorts.scans import Criteria
from epimart.marts.cohorts.selectors import Selector, SelectorMaker
from epimart.marts.cohorts.wording import describe_rule
from epimart.marts.study.rules import Rule


@dataclass(frozen=True)
class Criterion:
    selector: Selector[Rule]
    # False for one that the rule wants not to be met.
    is_evidence: bool


@dataclass(frozen=True)
class Logic:
    """SQL over the columns met_1, met_2, ..., which hold the day that each criterion was met."""

    holds: str
    met_on: str
    criteria: list[Criterion]


@dataclass(frozen=True)
class RulePlan:
    condition: str
    number: int
    label: str
    certainty: str
    is_compound: bool
    logic: Logic

    @property
    def heading(self) -> tuple[str, int, str, str]:
        return self.condition, self.number, self.label, self.certainty

    @property
    def criterion_numbers(self) -> list[int]:
        return [criterion.selector.number for criterion in self.logic.criteria]

    @property
    def rows(self) -> list[tuple[object, ...]]:
        """Its rows of `reference.rule`."""
        return [
            (*self.heading, self.is_compound, criterion.selector.number, criterion.is_evidence)
            for criterion in self.logic.criteria
        ]


class RuleCriteria(Criteria[Rule]):
    @property
    def drug_weights(self) -> list[tuple[int, str, int]]:
        return [
            (each.number, drug, weight)
            for each in self.selectors
            for drug, weight in each.spec.drug_weights.items()
        ]

    @property
    def limits_gaps(self) -> bool:
        return any(each.spec.allowed_gap_days is not None for each in self.selectors)


def plan_condition(name: str, maker: SelectorMaker) -> list[RulePlan]:
    condition = maker.study.conditions[name]
    plans = []
    for number, rule in enumerate(condition.windowed_rules, 1):
        key = f"conditions.{name}.rules[{number}]"
        logic = _logic_of(rule, key, name, maker)
        label = rule.label or describe_rule(maker.study, name, rule)
        plans.append(RulePlan(name, number, label, rule.certainty, bool(rule.parts), logic))
    return plans


def _logic_of(rule: Rule, key: str, condition: str, maker: SelectorMaker) -> Logic:
    if not rule.parts:
        selector = maker.make(key, condition, rule)
        met_on = f"met_{selector.number}"
        return Logic(f"{met_on} is not null", met_on, [Criterion(selector, is_evidence=True)])
    parts = [
        _logic_of(part.within(rule.since, rule.until), key, condition, maker) for part in rule.parts
    ]
    if rule.negated:
        return _negated(parts[0])
    # `all` is met on the day that its last part is met. `any` is met on the day of its first.
    if rule.all_of:
        return _joined(parts, "and", "greatest")
    return _joined(parts, "or", "least")


def _negated(part: Logic) -> Logic:
    criteria = [Criterion(each.selector, not each.is_evidence) for each in part.criteria]
    return Logic(f"not ({part.holds})", "cast(null as date)", criteria)


def _joined(parts: list[Logic], operator: str, choose_day: str) -> Logic:
    holds = "(" + f" {operator} ".join(part.holds for part in parts) + ")"
    days = ", ".join(part.met_on for part in parts)
    criteria = [criterion for part in parts for criterion in part.criteria]
    return Logic(holds, f"case when {holds} then {choose_day}({days}) end", criteria)
