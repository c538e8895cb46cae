"""Tables of rates, crude and standardised, and of SMRs."""

import math

from epimart.marts.analyses.common.tabulation import Tabulation
from epimart.marts.cohorts.bands import Band
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.notes import read_strata, reason_notes, stratum_row, tabulation
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    Cell,
    Column,
    Row,
    Table,
    count,
    counted,
    number,
    with_limits,
)
from epimart.marts.sqltext import literal
from epimart.marts.standards import STANDARDS
from epimart.marts.study.analyses import Rate, Smr, StandardisedRate

POISSON_NOTE = "Limits are exact Poisson below 10 events, and Byar's from 10."


def _decimals(records: list[Record]) -> int:
    """Enough for the smallest rate to keep two significant digits."""
    smallest = min((record["rate"] for record in records if record["rate"]), default=1)
    return int(min(max(1, 1 - math.floor(math.log10(smallest))), 6))


def _rate_cell(record: Record, decimals: int) -> Cell:
    return with_limits("rate", (record["rate"], record["lower"], record["upper"]), decimals)


def _ages(analysis: Tabulation) -> str:
    return Band(analysis.bands[0].start, analysis.bands[-1].end).label


def _time_note(analysis: Tabulation) -> str:
    if analysis.aggregates:
        return f"Person-years come from the population table, at ages {_ages(analysis)}."
    note = "The days of entry and exit both count as time at risk. Age is "
    note += (
        "that reached on each day."
        if getattr(analysis.spec, "split_by_age", False)
        else "at entry."
    )
    return note + " People are counted where they enter." * getattr(
        analysis.spec, "is_split", False
    )


def rate_table(reader: Reader, name: str) -> Table:
    analysis = tabulation(reader, name)
    assert isinstance(analysis.spec, Rate)
    records = read_strata(reader, "rate", name)
    decimals = _decimals(records)
    unit = f"Rate per {analysis.spec.per:,.0f} person-years ({reader.interval})"
    rows = [
        stratum_row(
            analysis,
            record,
            [
                count("people", record["people"]),
                count("events", record["events"]),
                number("person_years", record["person_years"], 1),
                _rate_cell(record, decimals),
            ],
        )
        for record in records
    ]
    columns = [Column(label) for label in ("People", "Events", "Person-years", unit)]
    notes = [f"{_time_note(analysis)} {POISSON_NOTE}", *reason_notes(records)]
    return Table("Characteristic", columns, rows, notes)


def standardised_table(reader: Reader, name: str) -> Table:
    analysis = tabulation(reader, name)
    assert isinstance(analysis.spec, StandardisedRate)
    records = read_strata(reader, "standardised_rate", name)
    decimals = _decimals(records)
    unit = f"Rate per {analysis.spec.per:,.0f} person-years"
    rows = [
        stratum_row(
            analysis,
            record,
            [
                count("events", record["events"]),
                number("crude_rate", record["crude_rate"], decimals),
                _rate_cell(record, decimals),
            ],
        )
        for record in records
    ]
    notes = [
        f"Standardised to the {STANDARDS[analysis.spec.standard].label} population at ages "
        f"{_ages(analysis)}, in the bands {', '.join(band.label for band in analysis.bands)}. "
        "Limits are Dobson's.",
        *reason_notes(records),
    ]
    if any(record["left_out"] for record in records):
        notes.append("People of other or unknown ages are left out.")
    columns = [Column("Crude", unit), Column(f"Age-standardised ({reader.interval})", unit)]
    return Table("Characteristic", [Column("Events"), *columns], rows, notes)


def smr_table(reader: Reader, name: str) -> Table:
    analysis = tabulation(reader, name)
    spec = analysis.spec
    assert isinstance(spec, Smr)
    (smr,) = reader.read(
        "select *, 100 * paf as percent, 100 * paf_lower as percent_lower, "
        f"100 * paf_upper as percent_upper from results.smr where analysis = {literal(name)}"
    )
    cells = {
        "Events among the exposed": count("observed", smr["observed"]),
        "Expected at the rates of the unexposed": number("expected", smr["expected"], 1),
        "Events among the unexposed": count("unexposed_events", smr["unexposed_events"]),
        f"SMR ({reader.interval})": with_limits("smr", (smr["smr"], smr["lower"], smr["upper"]), 2),
        f"Population attributable fraction, % ({reader.interval})": with_limits(
            "paf_percent", (smr["percent"], smr["percent_lower"], smr["percent_upper"]), 1
        ),
    }
    denominator = "the population table" if analysis.aggregates else spec.denominator
    notes = [
        f"SMR: standardised mortality ratio. {analysis.group.label}: {spec.exposed} against "
        f"{spec.unexposed}, standardised for {analysis.by[0].label.lower()}.",
        f"Denominators: {denominator.replace('_', '-')}. Limits "
        + ("allow for error in" if spec.expected_error else "assume no error in")
        + " the expected count.",
        *reason_notes([smr]),
    ]
    if smr["left_out"] != 0:
        notes.append(f"Left out for a missing or other value: n={counted('n', smr['left_out'])}.")
    rows = [Row(label, [cell]) for label, cell in cells.items()]
    return Table("Measure", [Column("Estimate")], rows, notes)
