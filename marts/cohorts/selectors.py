"""A rule's or measure's choice of events, as SQL over `mart.coded_event`."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Generic, TypeVar

from epimart.marts.cohorts.dependencies import INDEX_DATE, columns_of
from epimart.marts.cohorts.scope import Definition, Scope, study_error
from epimart.marts.loaded import CoreTable
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier, literal, literals, replace_columns, snake_case
from epimart.marts.study import Study
from epimart.marts.study.rules import Rule, Selection
from epimart.marts.study.section import BadKeyError, must_exist

Spec = TypeVar("Spec", bound=Selection)

EVENT_COLUMNS = {
    **dict.fromkeys(("code", "category", "source", "comparator", "result"), "VARCHAR"),
    **{"date": "DATE", "position": "BIGINT", "value": "DOUBLE", "days_supply": "BIGINT"},
}
_TESTS = {
    "above": "is_above",
    "at_least": "is_at_least",
    "below": "not is_at_least",
    "at_most": "not is_above",
}


@dataclass(frozen=True)
class Selector(Generic[Spec]):
    number: int
    name: str
    spec: Spec
    codelists: list[str]
    where: str
    # True, false or null: whether the event's value passes the thresholds.
    passes: str
    # For a rule that counts days covered, the end of its window, past which no supply counts.
    last_day: str | None
    # Columns of the person, or earlier measures, that `where` reads.
    anchors: list[str]


def anchors_of(selection: Selection) -> list[str]:
    return columns_of(selection.expressions)


@dataclass
class SelectorMaker:
    study: Study
    events: CoreTable
    people: Scope
    progress: Progress
    # The names whose windows do not end at the index date for want of an `until`.
    left_open: Collection[str] = ()
    made: int = 0

    def make_open(self, key: str, name: str, spec: Spec) -> Selector[Spec]:
        """For events that are not part of a baseline."""
        return self.make(key, name, spec.model_copy(update={"until": spec.until or "null"}))

    def make(self, key: str, name: str, spec: Spec) -> Selector[Spec]:
        if not spec.until and self.people.knows(INDEX_DATE) and name not in self.left_open:
            spec = spec.model_copy(update={"until": INDEX_DATE})
        scope = self.people.copy({})
        scope.types |= EVENT_COLUMNS
        codelists = self.study.lists_in(spec.codes)
        self._check(key, spec, codelists)
        dates = {
            end: scope.bind(Definition(f"{key}.{end}", sql, "DATE"))[0]
            for end, sql in (("since", spec.since), ("until", spec.until))
            if sql not in (None, "null")
        }
        tests = [f"date {'>=' if end == 'since' else '<='} {date}" for end, date in dates.items()]
        if spec.category:
            tests.append(f"category in ({literals(spec.category)})")
        if spec.source:
            tests.append(f"source in ({literals(map(snake_case, spec.source))})")
        if spec.position:
            tests.append(f"coalesce(position <= {spec.position}, {literal(spec.unranked)})")
        if spec.where:
            tests.append(self._where(spec.where, f"{key}.where", scope))
        passes = [
            f"{_TESTS[k]}(value, comparator, {literal(v)})" for k, v in spec.thresholds.items()
        ]
        anchors = [c for c in anchors_of(spec) if c in self.people.types and c not in EVENT_COLUMNS]
        counts_cover = isinstance(spec, Rule) and spec.method == "coverage"
        self.made += 1
        return Selector(
            self.made,
            name,
            spec,
            codelists,
            " and ".join(tests) or "true",
            " and ".join(passes) or "true",
            dates.get("until") if counts_cover else None,
            list(dict.fromkeys(anchors)),
        )

    def _where(self, sql: str, key: str, scope: Scope) -> str:
        """`end_date` is the event's, unless the study has its own of that name."""
        if self.events.has_date("end_date") and not scope.knows("end_date"):
            scope = scope.with_columns({"event_end": "DATE"})
            sql = replace_columns(sql, lambda n: "event_end" if n == "end_date" else identifier(n))
        return scope.condition(sql, key)

    def _check(self, key: str, spec: Selection, codelists: list[str]) -> None:
        lists = [self.study.codelists[name] for name in codelists]
        units = {each.unit[0] for each in lists if each.unit and not each.derive}
        if spec.reads_values and len(units) > 1:
            raise study_error(
                f"{key}.codes", f"these lists are in different units: {sorted(units)}."
            )
        known = self.people.engine.column(
            f"select distinct category from core.codelist where codelist in ({literals(codelists)}) "
            "and category is not null order by 1"
        )
        try:
            for category in [*spec.category, *getattr(spec, "drug_weights", ())]:
                must_exist(key, category, known, "category")
        except BadKeyError as fault:
            raise study_error(key, str(fault)) from None
        needs = {
            "source": spec.source,
            "position": spec.position and not spec.unranked,
            "value": spec.reads_values,
        }
        for column, needed in needs.items():
            if needed and not self.events.has(column):
                self.progress.warn(
                    f"The events have no {column}, so rules that need one are never met."
                )
