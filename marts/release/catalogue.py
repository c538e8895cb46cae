"""The released copy of a mart's results: a catalogue in memory, under the same names."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from epimart.marts.analyses import analysis_types
from epimart.marts.analyses.common.analysis import AS_IT_IS, ReleaseRule
from epimart.marts.analyses.common.tabulation import Tabulations
from epimart.marts.building.sqlfile import BUILT_IN_ORIGIN, call_macro
from epimart.marts.cohorts.scope import study_error
from epimart.marts.engines.engine import CATALOGUE, Engine
from epimart.marts.exhibits.reader import Reader
from epimart.marts.plan import Plan
from epimart.marts.release.own_tables import OwnTable, own_table
from epimart.marts.release.policy import MOST_RARE_LEVELS, Policy
from epimart.marts.sqltext import in_layers
from epimart.marts.study.reports import SqlReport

RELEASED = "released"
# The relations that belong to no analysis, and that reports show.
_SHARED_RULES = dict.fromkeys(
    (
        *("results.attrition", "results.codelist_match"),
        *("meta.input", "meta.completeness", "meta.quarantine_count"),
    ),
    ReleaseRule(protected_by="release/shared.jinja"),
)
# A rule reads the mart as `epimart.results.x`, and another released relation as `results.x`.
_RELEASED_NAME = re.compile(r"(?<![\w.])results\.\w+")


def release_rules() -> dict[str, ReleaseRule]:
    """Reports cannot read a relation that has none, unless it is in `reference`."""
    rules = dict(_SHARED_RULES)
    for kind in analysis_types().values():
        rules |= kind.releases
    return rules


@dataclass
class Release:
    engine: Engine
    plan: Plan
    policy: Policy
    own_tables: dict[str, OwnTable] = field(default_factory=dict)
    # The query of each built-in relation, for those that are computed again from released counts.
    queries: dict[str, str] = field(default_factory=dict)
    # The tabulations whose counts are exact or hidden, and not rounded.
    exact: list[str] = field(default_factory=list)
    most_rare_levels = MOST_RARE_LEVELS

    def has(self, relation: str) -> bool:
        return relation in self.queries

    def reader(self) -> Reader:
        level = self.plan.study.settings.confidence_level
        return Reader(self.engine, level, self.policy.is_active)

    def _protect(self) -> None:
        engine = self.engine
        for schema in ("results", "reference", "meta"):
            engine.execute(f"create schema {schema}")
        rules = {name: AS_IT_IS for name in self.queries if name.startswith("reference.")}
        rules |= {name: rule for name, rule in release_rules().items() if self.has(name)}
        protected = {}
        self._settle_cells()
        for name, rule in rules.items():
            if rule.protected_by:
                macro = name.partition(".")[2]
                protected[name] = call_macro(rule.protected_by, macro, self, self.policy)
            elif rule.is_released:
                engine.execute(f"create view {name} as from {CATALOGUE}.{name}")
        reads = {name: set(_RELEASED_NAME.findall(sql)) - {name} for name, sql in protected.items()}
        for layer in in_layers(reads, "These released relations"):
            for name in layer:
                engine.execute(f"create table {name} as {protected[name]}")

    def _settle_cells(self) -> None:
        """Fill `cell` with each count of the tabulations, as it may be shown."""
        engine = self.engine
        templates = dict.fromkeys(each.cells_by for each in Tabulations.among(self.plan.analyses))
        counts = [call_macro(template, "cells") for template in templates]
        exact_cells = call_macro("release/cells.jinja", "exact_cells", self, counts)
        engine.execute(f"create table exact_cell as {exact_cells}")
        engine.execute(
            "create table hidden_cell as "
            "select name, variable, level, group_name, measure from exact_cell where false"
        )
        if self.policy.name == "suppress" and self.plan.people:
            from epimart.marts.release.membership import exact_tabulations, hidden_cells

            self.exact = [each.name for each in exact_tabulations(self.plan)]
            cells = {
                (name, variable, level, group, measure): count
                for name, variable, level, group, measure, count, *_ in engine.rows(
                    "from exact_cell order by all"
                )
                if name in self.exact or measure in ("remaining", "excluded")
            }
            engine.insert(
                "hidden_cell",
                hidden_cells(self.plan, engine, cells, self.policy.settings.threshold),
            )
        engine.execute(
            f"create table cell as {call_macro('release/cells.jinja', 'released_cells', self, self.policy)}"
        )


def _refuse_identifiers(plan: Plan) -> None:
    for analysis in plan.analyses:
        for name, cohort in analysis.listed_variables():
            variable = plan.study.variables.get(name)
            is_date = cohort and cohort.scope.types.get(name) == "DATE" and not variable
            is_renamed = variable and (variable.sql or "").strip() == "person_id"
            if is_date or is_renamed or name in ("person_id", "input_line"):
                raise study_error(
                    f"analyses.{analysis.name}",
                    f"its table would list each person's {name}. Group the values in a variable, "
                    'or set policy = "none" under [disclosure].',
                )


@contextmanager
def open_release(plan: Plan, engine: Engine) -> Iterator[Release]:
    """While this lasts, plain names such as `results.rate` mean the released copy."""
    release = Release(engine, plan, Policy.of(plan))
    release.queries = {name: "" for name in engine.relations() if name.startswith("meta.")}
    # A study's own relation may have the name of a built-in one, but never comes under its rule.
    for name, origin, sql in engine.rows("select relation, origin, sql from meta.relation"):
        if origin.startswith(BUILT_IN_ORIGIN):
            release.queries[name] = sql
    for name, report in plan.study.reports.items():
        if isinstance(report, SqlReport):
            release.own_tables[name] = own_table(name, report, engine, release.policy)
    if not release.policy.is_active:
        yield release
        return
    _refuse_identifiers(plan)
    engine.execute(
        f"attach ':memory:' as {RELEASED}; set search_path = '{RELEASED}.main,{CATALOGUE}.main'"
    )
    try:
        release._protect()
        yield release
    finally:
        engine.execute(f"use {CATALOGUE}; detach {RELEASED}")
