"""A rule's or measure's choice of events, as SQL over `mart.coded_event`."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from epimart.marts.cohorts.scope import Definition, Scope, study_error
from epimart.marts.loaded import CoreTable
from epimart.marts.progress import Progress
from epimart.marts.sqltext import columns_in, literal, literals, snake_case
from epimart.marts.study import Study
from epimart.marts.study.rules import Measure, Rule, Selection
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
    expressions = filter(None, (selection.since, selection.until, selection.where))
    return [column for sql in expressions for column in columns_in(sql)]


@dataclass
class SelectorMaker:
    study: Study
    events: CoreTable
    people: Scope
    progress: Progress
    made: int = 0

    def make(self, key: str, name: str, spec: Spec) -> Selector[Spec]:
        if not spec.until and self.people.knows("index_date"):
            spec = spec.model_copy(update={"until": "index_date"})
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
            tests.append(scope.condition(spec.where, f"{key}.where"))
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

    def _check(self, key: str, spec: Selection, codelists: list[str]) -> None:
        compares = bool(spec.thresholds) or (isinstance(spec, Measure) and "value" in spec.take)
        lists = [self.study.codelists[name] for name in codelists]
        units = {each.unit[0] for each in lists if each.unit and not each.derive}
        if compares and len(units) > 1:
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
            "value": compares,
        }
        for column, needed in needs.items():
            if needed and not self.events.has(column):
                self.progress.warn(
                    f"The events have no {column}, so rules that need one are never met."
                )
