"""Cumulative incidence: a figure of every day, and a table of a few."""

import math
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING

from epimart.marts.analyses.common.regression_keys import Curve
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Column, Row, Table, count, with_limits
from epimart.marts.sqltext import literal
from epimart.reports.drawing import LINE_STYLES, PALETTE, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each variable's label, then each of its levels' days.
Curves = dict[str, dict[str, list[Record]]]


def curve_table(reader: Reader, name: str) -> Table:
    plan = next(each for each in reader.plan.curves if each.name == name)
    spec = reader.plan.study.analyses[name]
    assert isinstance(spec, Curve)
    records = reader.read(
        "select variable, level, day, at_risk, 100 * incidence as incidence, 100 * lower as lower, "
        f"100 * upper as upper from results.survival_curve where analysis = {literal(name)} "
        "order by variable, level, day"
    )
    found = {key: list(same) for key, same in groupby(records, itemgetter("variable", "level"))}
    curves: Curves = {}
    for factor in plan.by:
        seen = [level for variable, level in found if variable == factor.name]
        levels = [level for level in dict.fromkeys([*factor.levels, *seen]) if level in seen]
        curves[factor.label] = {level: found[factor.name, level] for level in levels}
    last = max((record["day"] for record in records), default=1)
    days = spec.days or sorted({math.ceil(last * share / 4) for share in range(1, 5)})
    decimals = 1 if max((record["incidence"] for record in records), default=0) > 5 else 3
    # Where counts are protected, no step yet, or nobody left, may really be a few.
    beyond = None if reader.release.policy.is_active else 0
    rows = []
    for label, levels_of in curves.items():
        for level, steps in levels_of.items():
            for day in days:
                at_risk = next((step["at_risk"] for step in steps if step["day"] >= day), beyond)
                reached = [s for s in steps if s["day"] <= day] or [
                    {"incidence": beyond, "lower": None, "upper": None}
                ]
                step = reached[-1] if steps[-1]["day"] >= day else dict.fromkeys(reached[-1])
                step = step | {"incidence": beyond} if step["incidence"] == 0 else step
                risk = with_limits(
                    "percent", (step["incidence"], step["lower"], step["upper"]), decimals
                )
                heading = label if level == "all" else f"{label}: {level}"
                rows.append(Row(f"Day {day}", [count("at_risk", at_risk), risk], heading))
    method = (
        "Aalen and Johansen's method, allowing for competing events"
        if spec.competing
        else "Kaplan and Meier's method"
    )
    columns = [Column("At risk"), Column(f"Cumulative incidence, % ({reader.interval})")]
    note = f"By {method}. Shading shows the {reader.interval}."
    return Table("Days since entry", columns, rows, [note], partial(_draw, curves))


def _draw(curves: Curves) -> "Figure":
    across = min(len(curves), 2)
    down = math.ceil(len(curves) / across)
    figure = new_figure(2.5 + 3.5 * across, 3.6 * down)
    for position, (label, levels) in enumerate(curves.items(), 1):
        panel = figure.add_subplot(down, across, position)
        for index, (level, steps) in enumerate(levels.items()):
            days = [0, *(step["day"] for step in steps)]
            middle, lower, upper = (
                [0, *(step["incidence"] if step[key] is None else step[key] for step in steps)]
                for key in ("incidence", "lower", "upper")
            )
            colour, dashes = PALETTE[index % len(PALETTE)], LINE_STYLES[index % len(LINE_STYLES)]
            panel.step(days, middle, where="post", color=colour, linestyle=dashes, label=level)
            panel.fill_between(
                days, lower, upper, step="post", color=colour, alpha=0.15, linewidth=0
            )
        panel.set(xlabel="Days since entry", ylabel="Cumulative incidence (%)", xlim=0, ylim=0)
        panel.set_title(label, loc="left")
        if len(levels) > 1:
            panel.legend(loc="upper left")
    return figure
