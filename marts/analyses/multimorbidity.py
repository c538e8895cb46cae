"""The ratio r and the multimorbidity fraction, by age and sex."""

from functools import partial
from typing import TYPE_CHECKING

from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    Column,
    Row,
    Table,
    count,
    counted,
    largest,
    number,
    with_limits,
)
from epimart.marts.sqltext import literal
from epimart.reports.drawing import BLUE, GREY, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SEXES = {"both": "Both sexes", "female": "Females", "male": "Males"}


def multimorbidity_table(reader: Reader, name: str) -> Table:
    records = reader.read(
        f"select * from results.multimorbidity where analysis = {literal(name)} "
        "order by sex, age_start nulls last"
    )
    shares = "Proportion with at least one condition"
    columns = [
        *(Column("People"), Column("At least one condition"), Column("Two or more")),
        *(Column("Observed", shares), Column("Expected", shares), Column("Ratio r", shares)),
        Column(f"Multimorbidity fraction ({reader.interval})"),
    ]
    rows = [
        Row(
            "All ages" if record["age_band"] == "all" else record["age_band"],
            [
                *(count(key, record[key]) for key in ("people", "at_least_one", "two_or_more")),
                *(number(key, record[key], 3) for key in ("observed", "expected", "ratio")),
                with_limits(
                    "fraction",
                    (record["fraction"], record["fraction_lower"], record["fraction_upper"]),
                    3,
                ),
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
    if (left_out := largest(record["left_out"] for record in records)) != 0:
        notes.append(f"Left out because a condition is unknown: n={counted('n', left_out)}.")
    return Table("Age (years)", columns, rows, notes, partial(_draw, records))


def _draw(records: list[Record]) -> "Figure":
    figure = new_figure(9, 7)
    panels = figure.subplots(len(SEXES), 2, sharex=True, sharey="col")
    for (left, right), (sex, title) in zip(panels, SEXES.items(), strict=True):
        bands = [r for r in records if r["sex"] == sex and r["age_band"] != "all"]
        places = range(len(bands))
        ratio, fraction, lower, upper = (
            [float("nan") if band[key] is None else band[key] for band in bands]
            for key in ("ratio", "fraction", "fraction_lower", "fraction_upper")
        )
        left.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
        left.plot(places, ratio, "o-", color=BLUE, markersize=4)
        left.set_ylabel("Observed / expected (r)")
        right.fill_between(places, lower, upper, color=BLUE, alpha=0.15, linewidth=0)
        right.plot(places, fraction, "o-", color=BLUE, markersize=4)
        right.set_ylabel("Multimorbidity fraction")
        for panel in (left, right):
            panel.set_title(title, loc="left")
            panel.grid(axis="y")
            labels = [band["age_band"] for band in bands]
            panel.set_xticks(places, labels, rotation=60 if len(bands) > 9 else 0)
    panels[0][1].set_ylim(bottom=0)
    for panel in panels[-1]:
        panel.set_xlabel("Age (years)")
    return figure
