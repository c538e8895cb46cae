"""`smr`: events, over those expected at the rates of the unexposed, or at outside rates."""

from collections.abc import Mapping, Sequence
from typing import Any

from epimart.marts.analyses.common.analysis import Analysis, Planning
from epimart.marts.analyses.common.events import EventTabulation, rate_decimals
from epimart.marts.analyses.common.reference_rates import ReferenceRates
from epimart.marts.analyses.common.releasing import (
    LEVEL_LABELS,
    LEVEL_ORDERS,
    NOT_RELEASED,
    Count,
    Declaration,
    Estimates,
    Listed,
    Members,
    PersonTime,
    Use,
)
from epimart.marts.analyses.common.tabulation import STRATUM_RULES
from epimart.marts.analyses.smr.keys import SmrKeys
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.notes import poisson_note, reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    Cell,
    Column,
    Row,
    Table,
    count,
    counted,
    number,
    rescaled,
    with_limits,
)
from epimart.marts.sqltext import literal
from epimart.marts.study.section import must_exist

RELATION = "results.smr"
_BEHIND_EXPECTED = "unexposed_events", "exposed_entries", "unexposed_entries"
_RATE = "rate", "rate_lower", "rate_upper"
_RELATIVE_VARIANCE = "coalesce(expected_variance / nullif(power(expected, 2), 0), 0)"
_RELEASE = Declaration(
    key=("analysis", "variable"),
    divisions=("level",),
    labels=LEVEL_LABELS,
    kept=("reference_rate", *LEVEL_ORDERS),
    may_be_exact=True,
    counts={
        "observed": Count("exposed_cases", adds_over=("level",), is_for_rates=True),
        "unexposed_events": Count("unexposed_cases", is_for_rates=True),
        "left_out": Count(adds_over=("level",)),
        "exposed_entries": Count(use=Use.BEHIND),
        "unexposed_entries": Count(use=Use.BEHIND),
    },
    times={"person_years": PersonTime("exposed_entries")},
    estimates=[
        Estimates(
            scaled=dict.fromkeys(("expected", "expected_variance"), "unexposed_events"),
            rests_on=_BEHIND_EXPECTED,
        ),
        Estimates(
            computed=("smr", "lower", "upper", "paf", "paf_lower", "paf_upper", *_RATE),
            rests_on=("observed", *_BEHIND_EXPECTED),
            errors={"smr": f"smr * sqrt(1 / greatest(observed, 1) + {_RELATIVE_VARIANCE})"},
        ),
    ],
    reason_quotes_labels=True,
)


class Smr(EventTabulation[SmrKeys]):
    keys = SmrKeys
    releases = STRATUM_RULES | {
        "results.exposure_stratum": NOT_RELEASED,
        "results.reference_stratum": NOT_RELEASED,
        RELATION: _RELEASE,
    }

    def __init__(self, name: str, spec: SmrKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        self.rates: ReferenceRates | None = None
        if spec.reference:
            self.rates = ReferenceRates.read(self.subjects.key, spec.cause, planning)
            if self.cohort:
                self.rates.split(self.subjects, "reference")
            self.by = self.subjects.crossings(spec.by, name)
            self.group = self.rates.strata(self.subjects, "reference")
            return
        self.by = [self.subjects.crossing(spec.strata or ["all"], "strata")]
        self.group = self.subjects.crossing([spec.exposure], "exposure")
        if levels := self.group.levels:
            must_exist(f"analyses.{name}.exposed", spec.exposed, levels, "level")
            must_exist(f"analyses.{name}.unexposed", spec.unexposed, levels, "level")

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        settings = [each._settings() for each in cls.among(planned) if not each.rates]
        outside = [each for each in cls.among(planned) if each.rates]
        return {**super().sql_context(planned), "smr_settings": settings, "outside_smrs": outside}

    def _settings(self) -> tuple[object, ...]:
        spec = self.spec
        return (
            *(self.name, self._denominator, spec.exposure, spec.exposed, spec.unexposed),
            *(spec.expected_error, spec.on_empty_stratum),
        )

    @property
    def _denominator(self) -> str:
        return "person_years" if self.spec.has_counts else self.spec.denominator

    def listed_variables(self) -> list[Listed]:
        """The strata of outside rates are never printed."""
        return [each for each in super().listed_variables() if not (self.rates and each.heading)]

    def members(self) -> list[Members]:
        if self.rates:
            return []
        known = " and ".join(f"{each.sql('age')} is not null" for each in self.by[0].factors)
        exposed, unexposed = (
            f"({known} and {self.group.sql('age')} = {literal(level)})"
            for level in (self.spec.exposed, self.spec.unexposed)
        )
        columns = {
            "observed": f"event and {exposed}",
            "unexposed_events": f"event and {unexposed}",
            "left_out": f"not ({exposed} or {unexposed})",
        }
        key = {"analysis": self.name}
        return [] if self.aggregates else self.subjects.members(RELATION, columns, key)

    def table(self, reader: Reader) -> Table:
        return (
            self._outside_table(self.rates, reader) if self.rates else self._internal_table(reader)
        )

    def _outside_table(self, rates: ReferenceRates, reader: Reader) -> Table:
        records = self.read_strata(reader, RELATION)
        has_rate, decimals = any(each["reference_rate"] for each in records), rate_decimals(records)

        def cells(smr: Record) -> list[Cell]:
            rate = [
                with_limits("rate", (smr["rate"], smr["rate_lower"], smr["rate_upper"]), decimals)
            ]
            return [
                number("person_years", smr["person_years"], 1),
                count("observed", smr["observed"]),
                number("expected", smr["expected"], 1),
                with_limits("smr", (smr["smr"], smr["lower"], smr["upper"]), 2),
                *(rate if has_rate else []),
            ]

        heads = ["Person-years", "Observed", "Expected", f"SMR ({reader.interval})"]
        if has_rate:
            heads.append(
                f"Indirectly standardised rate per {self.spec.per:,.0f} ({reader.interval})"
            )
        notes = [
            f"SMR: standardised mortality ratio, against {rates.description}. "
            f"{poisson_note(self.study.settings)}",
            *self.subjects.notes(of_time=True),
            *reason_notes(records),
        ]
        for each in records:
            if each["left_out"] != 0:
                notes.append(
                    f"{self.stratum_row(each, []).label}: left out for a missing age, sex or year: "
                    f"n={counted('n', each['left_out'])}."
                )
        return self.strata_table(
            [*map(Column, heads)], [self.stratum_row(r, cells(r)) for r in records], notes
        )

    def _internal_table(self, reader: Reader) -> Table:
        spec = self.spec
        (smr,) = reader.read(f"select * from {RELATION} where analysis = {literal(self.name)}")
        paf, lower, upper = (rescaled(smr[key], 100) for key in ("paf", "paf_lower", "paf_upper"))
        cells = {
            "Events among the exposed": count("observed", smr["observed"]),
            "Expected at the rates of the unexposed": number("expected", smr["expected"], 1),
            "Events among the unexposed": count("unexposed_events", smr["unexposed_events"]),
            f"SMR ({reader.interval})": with_limits(
                "smr", (smr["smr"], smr["lower"], smr["upper"]), 2
            ),
            f"Population attributable fraction, % ({reader.interval})": with_limits(
                "paf_percent", (paf, lower, upper), 1
            ),
        }
        denominator: str = "the population table" if self.aggregates else self._denominator
        if denominator == "people" and self.subjects.repeats:
            denominator = "entries"
        bands = ", ".join(
            dict.fromkeys(band.label for each in self.by[0].factors for band in each.bands)
        )
        ages = f", in the age bands {bands}" if bands else ""
        notes = [
            f"SMR: standardised mortality ratio. {self.group.label}: {spec.exposed} against "
            f"{spec.unexposed}, standardised for {self.by[0].label.lower()}.",
            f"Denominators: {denominator.replace('_', '-')}{ages}. Limits "
            + ("allow for error in" if spec.expected_error else "assume no error in")
            + " the expected count.",
            *self.subjects.notes(of_time=True),
            *reason_notes([smr]),
        ]
        if smr["left_out"] != 0:
            notes.append(
                f"Left out for a missing or other value: n={counted('n', smr['left_out'])}."
            )
        rows = [Row(label, [cell]) for label, cell in cells.items()]
        return Table("Measure", [Column("Estimate")], rows, notes)

    def methods(self) -> list[str]:
        if self.rates:
            return [
                self.conventions,
                f"{self.spec.title or self.name}: events were compared with those expected at "
                f"{self.rates.description}.",
            ]
        return [
            self.conventions,
            "Standardised mortality ratios compare events among the exposed with those expected at "
            "the rates of the unexposed. The attributable fraction is their difference as a share "
            "of all events.",
        ]


ANALYSIS = Smr
