"""Rates from outside the study, in core.reference_rate, and the strata that they are matched on."""

from dataclasses import dataclass
from typing import Self

from epimart.marts.analyses.common.analysis import Planning
from epimart.marts.analyses.common.factors import Crossing, Factor
from epimart.marts.analyses.common.splitting import need_calendar, need_exact_age
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.bands import OPEN_END, Band, bands_from
from epimart.marts.cohorts.scope import AbsentInputError
from epimart.marts.errors import DataError, listing
from epimart.marts.sqltext import literal
from epimart.marts.study.section import BadKeyError, must_exist

TABLE = "reference_rate"
RELATION = f"core.{TABLE}"


@dataclass(frozen=True)
class ReferenceRates:
    # SQL that chooses the rows of one cause.
    where: str
    is_by_sex: bool
    # Every age at which a band starts or ends, and each period's first year.
    ages: list[int]
    years: list[int]

    @classmethod
    def read(cls, key: str, cause: str | None, planning: Planning) -> Self:
        if TABLE not in planning.loaded.tables:
            raise AbsentInputError(f"there is no {TABLE} extract")

        def distinct(column: str, where: str) -> list[object]:
            found = planning.engine.column(
                f"select distinct {column} from {RELATION} where {where} order by 1"
            )
            if None in found and len(found) > 1 and column != "age_end":
                raise DataError(
                    f"{key}: some rows of {TABLE} have a {column}, and some have none. Leave one set "
                    "out with where, under its source."
                )
            return [each for each in found if each is not None]

        causes = [*map(str, distinct("cause", "true"))]
        if cause is not None:
            must_exist(f"{key}.cause", cause, causes, f"cause in {TABLE} called")
        elif len(causes) > 1:
            raise BadKeyError(f"{key}.cause", f"name one of: {listing(causes, 30)}.")
        where = "true" if cause is None else f"cause = {literal(cause)}"
        ages, ends, years = (
            [int(str(n)) for n in distinct(c, where)] for c in ("age_start", "age_end", "year")
        )
        ages += [end for end in ends if end < OPEN_END]
        # One year's rates serve for any date.
        return cls(
            where, bool(distinct("sex", where)), sorted(set(ages)), years if len(years) > 1 else []
        )

    def split(self, subjects: Subjects, key: str) -> None:
        """Cut a cohort's time wherever a rate changes."""
        need_exact_age(subjects, key)
        if self.years:
            need_calendar(subjects, key)
        subjects.age, subjects.splits_by_age = "attained_age", True
        subjects.rate_ages, subjects.rate_years = self.ages, self.years
        subjects.outside_rates = RELATION

    def bands_of(self, subjects: Subjects) -> list[Band]:
        """Those that the subjects' time, or rows, are in."""
        if not subjects.rate_ages:
            return subjects.bands
        return bands_from(sorted({0, *self.ages, *(band.start for band in subjects.bands)}))

    def strata(self, subjects: Subjects, key: str) -> Crossing:
        year = "rate_year"
        if self.years and not subjects.rate_years:
            subjects.type_of("year", key)
            year = (
                f"case {' '.join(f'when year >= {y} then {y}' for y in reversed(self.years))} end"
            )
        firsts = sorted({0, *(band.start for band in self.bands_of(subjects))}, reverse=True)
        starts = " ".join(f"when {subjects.age} >= {age} then '{age}'" for age in firsts)
        factors = [Factor("rate_age", "Age", [], False, [], f"case {starts} end")]
        if self.is_by_sex:
            subjects.type_of("sex", key)
            factors.insert(0, Factor("sex", "Sex", [], False, []))
        if self.years:
            earlier = f"'before {self.years[0]}'"
            is_known = (
                "year is not null"
                if not subjects.rate_years
                else f"{subjects.clock.start_year or 1} is not null"
            )
            sql = f"case when {is_known} then coalesce(cast({year} as varchar), {earlier}) end"
            factors.append(Factor("rate_year", "Year", [], False, [], sql))
        return Crossing(factors)

    def rates_sql(self, subjects: Subjects) -> str:
        """Each stratum that has a rate: its name as `strata` gives it, its parts, and the rate."""
        bands = [(band.start, band.end) for band in self.bands_of(subjects)]
        return call_macro(
            "analyses/common/reference_rates.jinja", "stratum_rates", self, bands, OPEN_END
        )

    @property
    def description(self) -> str:
        parts = [
            "age",
            *(["sex"] if self.is_by_sex else []),
            *(["calendar period"] if self.years else []),
        ]
        words = " and ".join([", ".join(parts[:-1]), parts[-1]]) if parts[1:] else "age"
        later = (
            f", with those of {self.years[-1]} for all later years"
            if self.years
            else ", the same in every year"
        )
        return f"the reference rates by {words}{later}"
