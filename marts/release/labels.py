"""The one test of rarity, which each label that comes from the data must pass to be printed."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from epimart.marts.analyses.common.releasing import Listed
from epimart.marts.building.kept import Kept
from epimart.marts.cohorts.scope import study_error
from epimart.marts.engines.engine import Engine
from epimart.marts.exhibits.table import REDACTED
from epimart.marts.plan import Plan
from epimart.marts.release.shared import REVIEWED, reviewed_labels
from epimart.marts.sqltext import identifier, literal, literals

# More rare values than this, and a variable is itself close to an identifier.
MOST_RARE_VALUES = 10
IDENTIFIERS = ("person_id", "input_line")
# What joins the variables, and the levels, of a crossing or an interaction.
_JOINS = re.compile(", |:")
_WORD_BREAKS = re.compile(r"\W")


def rare_values_sql(counted: str, threshold: int, *, is_strict: bool = False) -> str:
    """`counted` selects each `variable` and `value`, with its `people`."""
    is_rare, everyone = f"people <= {threshold}", "over (partition by variable)"
    if is_strict:
        return f"select variable, value from ({counted}) as counted where {is_rare}"
    return (
        f"select variable, value from ({counted}) as counted where value is not null "
        f"qualify {is_rare} and (count(case when {is_rare} then 1 end) {everyone} > {MOST_RARE_VALUES} "
        f"or 2 * sum(case when {is_rare} then people end) {everyone} > sum(people) {everyone})"
    )


def rare_values(engine: Engine, variables: Collection[Listed], threshold: int) -> list[Any]:
    """Each variable's name, with each of its rare values. Those of the same rows share one pass."""
    passes: dict[tuple[str, str, bool], dict[str, str]] = defaultdict(dict)
    for each in variables:
        passes[each.rows, each.people, each.is_strict][each.name] = identifier(each.name)
    found = []
    for (rows, people, is_strict), columns in passes.items():
        names = (f"when grouping({sql}) = 0 then {literal(name)}" for name, sql in columns.items())
        values = (f"cast({sql} as varchar)" for sql in columns.values())
        counted = (
            f"select case {' '.join(names)} end as variable, coalesce({', '.join(values)}) as value, "
            f"{people} as people from {rows} "
            f"group by grouping sets ({', '.join(f'({sql})' for sql in columns.values())})"
        )
        found += engine.rows(rare_values_sql(counted, threshold, is_strict=is_strict))
    return found


def _pieces(text: str, breaks: re.Pattern[str]) -> Iterator[str]:
    """Each run of the text's parts, since a value may itself hold a break."""
    found = list(breaks.finditer(text))
    ends = [*(each.start() for each in found), len(text)]
    for place, start in enumerate([0, *(each.end() for each in found)]):
        yield from (text[start:end] for end in ends[place:])


@dataclass
class RareLabels:
    # The values of each variable that may not be printed.
    values: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    # The variables under each heading that is not made of their names.
    headings: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    # Conditions that only the data names, and that may not be printed, each with its label.
    conditions: dict[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.conditions) or any(self.values.values())

    def add(self, variables: Collection[Listed], rare: Iterable[Sequence[str]]) -> None:
        """`rare` is what `rare_values` found for them."""
        for variable, value in rare:
            self.values[variable].add(value)
        for each in variables:
            self.values[each.name] -= set(each.levels)
            if each.heading:
                self.headings[each.heading].add(each.name)

    def hides(self, heading: str, label: str) -> bool:
        """An empty heading is that of a label which is itself made of variables' names."""
        variables = self.headings.get(heading) or _JOINS.split(heading or label)
        if any(name in self.conditions for name in variables):
            return True
        if not heading:
            return False
        pieces = [label] if len(variables) == 1 else list(_pieces(label, _JOINS))
        return any(piece in self.values.get(name, ()) for name in variables for piece in pieces)

    def quoting(self, texts: Iterable[str]) -> set[str]:
        """Those that quote a rare value of any variable."""
        # No reason quotes a code.
        quotable = (each for name, each in self.values.items() if name not in REVIEWED.values())
        rare = {value.casefold() for each in (self.conditions, *quotable) for value in each}
        return {text for text in texts if rare.intersection(_pieces(text.casefold(), _WORD_BREAKS))}

    @cached_property
    def _condition_names(self) -> re.Pattern[str]:
        names = sorted({*self.conditions, *self.conditions.values()}, key=len, reverse=True)
        either = "|".join(map(re.escape, names)) or "(?!)"
        return re.compile(rf"(?<!\w)(?:{either})(?!\w)", re.IGNORECASE)

    def names_condition(self, text: str) -> bool:
        return bool(self._condition_names.search(text))

    def without_conditions(self, prose: str) -> str:
        mark = re.escape(REDACTED)
        return re.sub(
            f"{mark}(?:[,;] {mark})+", REDACTED, self._condition_names.sub(REDACTED, prose)
        )


def find_rare_labels(plan: Plan, kept: Kept, threshold: int) -> RareLabels:
    engine = kept.fingerprints.engine
    labels, variables = RareLabels(), reviewed_labels(plan)
    for analysis in plan.analyses:
        for each in analysis.listed_variables():
            _refuse_identifier(plan, analysis.name, each)
            variables.append(each)
    relations = kept.fingerprints.mentioned_in(" ".join(each.rows for each in variables))
    find = partial(rare_values, engine, variables, threshold)
    labels.add(variables, kept.answer("rare values", (variables, threshold, relations), find))
    recorded = plan.people.conditions if plan.people else {}
    undeclared = [name for name in recorded if name not in plan.study.conditions]
    if len(undeclared) > MOST_RARE_VALUES:
        counted = (
            "select '' as variable, condition as value, count(*) as people from mart.condition_flag "
            f"where condition in ({literals(undeclared)}) group by condition"
        )
        rare = engine.rows(rare_values_sql(counted, threshold))
        labels.conditions = {name: recorded[name] for _, name in rare}
    return labels


def _refuse_identifier(plan: Plan, analysis: str, listed: Listed) -> None:
    variable = plan.study.variables.get(listed.name)
    is_renamed = variable and (variable.sql or "").strip() == "person_id"
    if (listed.is_date and not variable) or is_renamed or listed.name in IDENTIFIERS:
        raise study_error(
            f"analyses.{analysis}",
            f"its table would list each person's {listed.name}. Group the values in a variable, "
            'or set policy = "none" under [disclosure].',
        )
