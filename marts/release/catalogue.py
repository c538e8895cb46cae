"""The released copy of a mart's results: a catalogue in memory, under the same names."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.scope import study_error
from epimart.marts.engines.engine import CATALOGUE, Engine
from epimart.marts.plan import Plan
from epimart.marts.release.own_tables import OwnTable, own_table
from epimart.marts.release.policy import MOST_RARE_LEVELS, Policy
from epimart.marts.study.reports import SqlReport

RELEASED = "released"
# They hold no count of patients. A relation that is in neither this nor PROTECTED cannot be reported.
PASSED = (
    *("reference.", "results.at_risk", "results.condition_influence", "results.unmatched_location"),
    *("results.model_test", "results.bias", "results.dropped_confounder"),
)
# Each has a macro of its name under sql/release, and may use those before it.
PROTECTED = {
    "release/tabulations": (
        "results.attrition",
        "results.stratified_count",
        "results.rate",
        "results.standardised_rate",
        "results.smr",
    ),
    "analyses/common/release": (
        *("results.model_fit", "results.model_level", "results.hazard_ratio", "results.odds_ratio"),
        *("results.e_value", "results.curve_exit", "results.survival_curve"),
    ),
    "analyses/exposure/release": (
        *(
            "results.exposure_analysis",
            "results.outcome_attrition",
            "results.outcome_source",
            "results.period_rate",
        ),
        *("results.period_effect", "results.background_rate", "results.excess_risk"),
    ),
    "release/inputs": (
        *("results.multimorbidity", "results.codelist_match"),
        *("meta.input", "meta.completeness", "meta.quarantine_count"),
    ),
}


@dataclass
class Release:
    engine: Engine
    plan: Plan
    policy: Policy
    own_tables: dict[str, OwnTable] = field(default_factory=dict)
    # The query of each relation in the mart, for those that are computed again from released counts.
    queries: dict[str, str] = field(default_factory=dict)
    exact: list[str] = field(default_factory=list)
    most_rare_levels = MOST_RARE_LEVELS

    def has(self, relation: str) -> bool:
        return relation in self.queries

    def _protect(self) -> None:
        engine = self.engine
        for schema in ("results", "reference", "meta"):
            engine.execute(f"create schema {schema}")
        for name in self.queries:
            if name.startswith(PASSED):
                engine.execute(f"create view {name} as from {CATALOGUE}.{name}")
        self._settle_cells()
        for subject, names in PROTECTED.items():
            for name in filter(self.has, names):
                sql = call_macro(
                    f"{subject}.jinja", name.partition(".")[2], self, self.policy
                )
                engine.execute(f"create table {name} as {sql}")

    def _settle_cells(self) -> None:
        """Fill `cell` with each count of the tabulations, as it may be shown."""
        engine = self.engine
        engine.execute(
            f"create table exact_cell as {call_macro('release/cells.jinja', 'exact_cells', self)}"
        )
        engine.execute(
            "create table hidden_cell as select * exclude (count, is_rate) from exact_cell where false"
        )
        if self.policy.name == "suppress" and self.plan.people:
            from epimart.marts.release.membership import exact_tabulations, hidden_cells

            self.exact = [each.name for each in exact_tabulations(self.plan)]
            cells = {
                (name, variable, level, group, measure): count
                for name, variable, level, group, measure, count, _ in engine.rows(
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
    used = [
        (each.name, each.cohort, f.name) for each in plan.analyses.tabulations for f in each.factors
    ]
    used += [(each.name, each.cohort, factor.name) for each in plan.curves for factor in each.by]
    used += [
        (each.analysis, None, term.name) for each in plan.models for term in each.query.predictors
    ]
    for analysis, cohort, name in used:
        variable = plan.study.variables.get(name)
        is_date = cohort and cohort.scope.types.get(name) == "DATE" and not variable
        if (
            is_date
            or name in ("person_id", "input_line")
            or (variable and (variable.sql or "").strip() == "person_id")
        ):
            raise study_error(
                f"analyses.{analysis}",
                f"its table would list each person's {name}. Group the values in a variable, or set "
                'policy = "none" under [disclosure].',
            )


@contextmanager
def open_release(plan: Plan, engine: Engine) -> Iterator[Release]:
    """While this lasts, plain names such as `results.rate` mean the released copy."""
    release = Release(engine, plan, Policy.of(plan))
    release.queries = dict.fromkeys(engine.relations(), "") | dict(
        engine.rows("select relation, sql from meta.relation")
    )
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
