"""`multimorbidity`: how conditions cluster, by age and sex."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from epimart.marts.analyses.common.analysis import (
    Analysis,
    AnalysisWithTable,
    Planning,
)
from epimart.marts.analyses.common.factors import Crossing, Factor
from epimart.marts.analyses.common.releasing import (
    Count,
    Declaration,
    Estimates,
    Listed,
    Members,
    binomial_error,
    share,
)
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.cohorts.scope import AbsentInputError
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import Profile, ProfileGrid, Series
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    Cell,
    Column,
    Row,
    Table,
    Withheld,
    count,
    counted,
    number,
    with_limits,
)
from epimart.marts.sqltext import identifier, literal
from epimart.marts.study.analyses import CohortKeys
from epimart.marts.study.section import must_exist

SEXES = {"both": "Both sexes", "female": "Females", "male": "Males"}
RELATION = "results.multimorbidity"
_DIVISIONS, _COUNTS = ("sex", "age_band"), ("people", "at_least_one", "two_or_more")
_RELEASE = Declaration(
    key=("analysis",),
    divisions=_DIVISIONS,
    kept=("age_start",),
    counts={
        **dict.fromkeys(_COUNTS, Count(adds_over=_DIVISIONS)),
        "left_out": Count(shown_where="sex = 'both' and age_band = 'all'"),
    },
    estimates=[
        share(["observed"], "at_least_one", "people"),
        share(["fraction", "fraction_lower", "fraction_upper"], "two_or_more", "at_least_one"),
        Estimates(
            scaled={"expected": "at_least_one / nullif(people, 0)"},
            computed=["ratio"],
            rests_on=_COUNTS,
            others="people - at_least_one",
            errors=binomial_error("expected", "people"),
        ),
    ],
)

# For a sex and an age band, the fitted fraction and its limits.
Curves = dict[tuple[str, str], tuple[float, float, float]]


class MultimorbidityKeys(CohortKeys):
    type: Literal["multimorbidity"]
    """How conditions cluster, by age and sex."""
    conditions: Annotated[list[str], Field(min_length=1)] | None = None
    """The conditions to count. By default, all of them."""
    polynomial: Literal[1, 2, 3] | None = None
    """The order of a curve to fit through the fractions."""


class Multimorbidity(AnalysisWithTable[MultimorbidityKeys]):
    keys = MultimorbidityKeys
    releases: ClassVar = {RELATION: _RELEASE}

    def __init__(self, name: str, spec: MultimorbidityKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        key = f"analyses.{name}"
        self.subjects = Subjects.of_cohort(key, spec, planning)
        recorded = list(self.people.conditions) if self.people else []
        self.conditions = spec.conditions or recorded
        if not self.conditions:
            raise AbsentInputError("no condition is recorded")
        for condition in self.conditions:
            self.subjects.scope.type_of(condition, f"{key}.conditions")
            must_exist(f"{key}.conditions", condition, recorded, "condition")
        self.age_band = self.subjects.factor("age_band", "age_bands")

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        return {"multimorbidities": cls.among(planned)}

    @property
    def strata(self) -> list[tuple[str, str, int | None, int | None]]:
        """Each sex and age band, with the band's first age and the first past it."""
        bands = [(band.label, band.start, band.age_end) for band in self.subjects.bands]
        return [(sex, *band) for sex in SEXES for band in [("all", None, None), *bands]]

    def listed_variables(self) -> list[Listed]:
        return []

    def members(self) -> list[Members]:
        held = " + ".join(f"cast({identifier(name)} as integer)" for name in self.conditions)
        columns = {name: f"{held} >= {fewest}" for fewest, name in enumerate(_COUNTS)}
        everyone = {"analysis": self.name, "sex": "both", "age_band": "all"}
        found = self.subjects.members(RELATION, {"left_out": f"{held} is null"}, everyone)
        sex = {"sex": Crossing([Factor("sex", "", [], is_boolean=False, bands=[])])}
        age = {"age_band": Crossing([self.age_band])}
        for crossed in ({}, sex, age, sex | age):
            found += self.subjects.members(RELATION, columns, everyone, crossed)
        return found

    def table(self, reader: Reader) -> Table:
        records = reader.read(
            f"select * from {RELATION} where analysis = {literal(self.name)} "
            "order by sex, age_start nulls last"
        )
        curves = self._curves(records, reader.confidence_level)
        shares = "Proportion with at least one condition"
        columns = [
            *(Column("People"), Column("At least one condition"), Column("Two or more")),
            *(Column("Observed", shares), Column("Expected", shares), Column("Ratio r", shares)),
            Column(f"Multimorbidity fraction ({reader.interval})"),
            *([Column(f"Fitted fraction ({reader.interval})")] if self.spec.polynomial else []),
        ]
        rows = [
            Row(
                "All ages" if record["age_band"] == "all" else record["age_band"],
                [
                    *(count(key, record[key]) for key in _COUNTS),
                    *(number(key, record[key], 3) for key in ("observed", "expected", "ratio")),
                    with_limits(
                        "fraction",
                        (record["fraction"], record["fraction_lower"], record["fraction_upper"]),
                        3,
                    ),
                    *([_fitted_cell(curves, record)] if self.spec.polynomial else []),
                ],
                SEXES[record["sex"]],
            )
            for record in records
        ]
        notes = [
            "The expected proportion assumes that conditions are independent. The multimorbidity "
            "fraction is the proportion with two or more conditions among people with at least one, "
            "shown with Wilson's limits.",
            *reason_notes(records),
        ]
        if degree := self.spec.polynomial:
            notes.append(
                f"The fitted fraction, drawn in grey, is a polynomial of order {degree} in the middle "
                f"age of each band, by least squares on the fractions shown. It needs {degree + 2} of "
                "them. An open band is taken to be as wide as the one before."
            )
        if self.subjects.has_several_rows:
            notes.append("Each person is counted as they were when they first entered.")
        everyone = next(r for r in records if (r["sex"], r["age_band"]) == ("both", "all"))
        if (left_out := everyone["left_out"]) != 0:
            notes.append(f"Left out because a condition is unknown: n={counted('n', left_out)}.")
        return Table(
            "Age (years)", columns, rows, notes, _figure(records, curves), "Use wider age_bands"
        )

    def _curves(self, records: list[Record], level: float) -> Curves:
        """Fitted to the fractions as they are shown, so that it gives away nothing more."""
        from epimart.marts.fitting.polynomial import fit_polynomial

        middles, width = {}, 0
        for band in self.subjects.bands:
            width = band.age_end - band.start if band.age_end else width
            middles[band.label] = band.start + width / 2
        curves: Curves = {}
        for sex in SEXES if self.spec.polynomial else ():
            shown = {
                each["age_band"]: each["fraction"]
                for each in records
                if each["sex"] == sex and each["age_band"] in middles
                if each["fraction"] is not None and not isinstance(each["fraction"], Withheld)
            }
            ages, degree = [middles[band] for band in shown], self.spec.polynomial or 0
            fitted = fit_polynomial(ages, list(shown.values()), degree, level) or []
            for band, values in zip(shown, fitted, strict=False):
                middle, lower, upper = (min(max(value, 0.0), 1.0) for value in values)
                curves[sex, band] = middle, lower, upper
        return curves

    def methods(self) -> list[str]:
        return [
            "Multimorbidity was described among people whose conditions were all known: by the "
            "share with at least one, over that expected were conditions independent, and by the "
            "share with two or more among those with any, with Wilson's limits."
        ]


def _fitted_cell(curves: Curves, record: Record) -> Cell:
    fitted = curves.get((record["sex"], record["age_band"]))
    return with_limits("fitted", fitted, 3) if fitted else Cell()


def _figure(records: list[Record], curves: Curves) -> ProfileGrid:
    groups: dict[str, Sequence[Profile]] = {}
    for sex, title in SEXES.items():
        bands = [each for each in records if each["sex"] == sex and each["age_band"] != "all"]
        ratio, fraction, lower, upper = (
            [band[key] for band in bands]
            for key in ("ratio", "fraction", "fraction_lower", "fraction_upper")
        )
        fitted = [curves.get((sex, band["age_band"]), (None,) * 3) for band in bands]
        curve = Series("Fitted", range(len(bands)), *zip(*fitted, strict=True)) if curves else None
        groups[title] = [
            Profile("Observed / expected (r)", ratio, reference=1),
            Profile("Multimorbidity fraction", fraction, lower, upper, curve=curve),
        ]
    return ProfileGrid(groups, [band["age_band"] for band in bands], "Age (years)")


ANALYSIS = Multimorbidity
