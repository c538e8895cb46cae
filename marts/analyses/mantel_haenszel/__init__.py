"""`mantel_haenszel`: odds, risk or rate ratios in each stratum, and pooled."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from epimart.marts.analyses.common.analysis import Analysis, FittedRows, Planning
from epimart.marts.analyses.common.events import EventTabulation
from epimart.marts.analyses.common.factors import Crossing
from epimart.marts.analyses.common.outcomes import outcome_of
from epimart.marts.analyses.common.releasing import Members
from epimart.marts.analyses.common.tabulation import STRATUM_RULES
from epimart.marts.analyses.mantel_haenszel.keys import MantelHaenszelKeys
from epimart.marts.analyses.mantel_haenszel.release import POOLED, RULES, SIDES, STRATA
from epimart.marts.analyses.mantel_haenszel.table import HOMOGENEITY_TESTS, stratified_table
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Table
from epimart.marts.sqltext import literal
from epimart.marts.study.section import BadKeyError, must_exist

if TYPE_CHECKING:
    from epimart.marts.engines.resources import Resources


class MantelHaenszel(EventTabulation[MantelHaenszelKeys]):
    keys = MantelHaenszelKeys
    releases = STRATUM_RULES | RULES

    def __init__(self, name: str, spec: MantelHaenszelKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        subjects = self.subjects
        if {"all", spec.exposure} & set(spec.strata):
            raise BadKeyError(f"{subjects.key}.strata", "name variables other than the exposure.")
        self.by = [subjects.crossing(spec.strata, "strata")]
        exposure = subjects.factor(spec.exposure, "exposure")
        for side in SIDES if exposure.levels else ():
            must_exist(f"{subjects.key}.{side}", getattr(spec, side), exposure.levels, "level")
        if not spec.needs_follow_up:
            if subjects.repeats:
                raise BadKeyError(
                    f"{subjects.key}.cohort",
                    'people have several entries here. Use type = "logistic" or "risk".',
                )
            self.outcome = outcome_of(subjects, spec.outcome)
            # Someone whose outcome is unknown is in neither group.
            known = f"case when {self.outcome} is not null then {exposure.sql('age')} end"
            exposure = replace(exposure, expression=known)
        self.group = Crossing([exposure])

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        settings = [
            (each.name, each.by[0].name, each.spec.measure, each.spec.exposed, each.spec.unexposed)
            for each in cls.among(planned)
        ]
        return {**super().sql_context(planned), "pooling_settings": settings}

    def fitted_rows(self, resources: "Resources") -> list[FittedRows]:
        return [
            FittedRows(POOLED, partial(self._pooled, resources), [STRATA], (self.name, self.spec))
        ]

    def _pooled(self, resources: "Resources") -> Iterator[tuple[object, ...]]:
        from epimart.marts.analyses.mantel_haenszel.pooling import POOLERS, Strata
        from epimart.marts.fitting.estimates import wald_estimate

        measure, engine = self.spec.measure, resources.engine
        size = "years" if self.spec.needs_follow_up else "people"
        own = f"from {STRATA} where analysis = {literal(self.name)}"
        columns = ", ".join(
            f"cast({side}_{part} as double)" for side in SIDES for part in ("events", size)
        )
        counts = engine.arrays(
            f"select {columns} {own} and level <> 'all' and exposed_{size} > 0 and unexposed_{size} > 0 "
            "and exposed_events + unexposed_events > 0 order by level_order"
        )
        is_known, reason = engine.rows(
            f"select exposed_events is not null, reason {own} and level = 'all'"
        )[0]
        pooled = POOLERS[measure](Strata(*counts.values())) if is_known else None
        if not pooled:
            yield (
                self.name,
                measure,
                *[None] * 10,
                reason or "within strata, the ratio is zero or infinite",
            )
            return
        error = math.sqrt(max(pooled.variance, 0))
        estimate = wald_estimate("", None, math.log(pooled.ratio), error, resources.confidence)
        tested, even = pooled.association, pooled.homogeneity
        yield (
            *(self.name, measure, *astuple(estimate)[2:7]),
            *((tested.chi_square, tested.p_value) if tested else [None] * 2),
            *((even.chi_square, even.degrees_of_freedom, even.p_value) if even else [None] * 3),
            estimate.reason,
        )

    def members(self) -> list[Members]:
        strata, found = self.by[0], []
        known = " and ".join(f"{each.sql('age')} is not null" for each in strata.factors)
        key, columns = {"analysis": self.name, "variable": strata.name}, {}
        for side in SIDES:
            is_on_side = (
                f"{known} and {self.group.sql('age')} = {literal(getattr(self.spec, side))}"
            )
            columns[f"{side}_people"] = is_on_side
            columns[f"{side}_events"] = f"{is_on_side} and {self.outcome or 'event'}"
        for crossing in (
            [] if self.aggregates else [strata, self.subjects.crossing(["all"], "strata")]
        ):
            found += self.subjects.members(STRATA, columns, key, {"level": crossing})
        return found

    def table(self, reader: Reader) -> Table:
        return stratified_table(self, reader)

    def methods(self) -> list[str]:
        spec = self.spec
        variance = (
            "Robins, Breslow and Greenland's"
            if spec.measure == "odds"
            else "Greenland and Robins's"
        )
        return [
            *([self.conventions] if spec.needs_follow_up else []),
            f"{spec.title or self.name}: {spec.measure} ratios were pooled over "
            f"{self.by[0].label.lower()} by Mantel "
            f"and Haenszel's method, with {variance} variance. Homogeneity was tested by "
            f"{HOMOGENEITY_TESTS[spec.measure]}.",
        ]


ANALYSIS = MantelHaenszel
