"""Tables and forest plots of fitted models."""

from dataclasses import replace
from functools import partial

from epimart.marts.analyses.common.regression import ModelPlan
from epimart.marts.analyses.common.regression_keys import MAIN_MODEL, Cox
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.people import label_of
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    Cell,
    Column,
    Number,
    Row,
    Table,
    counted,
    number,
    side_by_side,
    with_limits,
)
from epimart.marts.sqltext import literal
from epimart.reports.figures.ratios import draw_forest


def p_cell(p_value: float | None) -> Cell:
    # A value too small for a float is still not zero.
    value = None if p_value is None else max(p_value, 1e-300)
    return Cell("{}", (Number("p_value", value, 3, floor=0.001),))


def _label(reader: Reader, variable: str) -> str:
    names = variable.split(":")
    return " × ".join(label_of(reader.plan.study, reader.plan.people, name) for name in names)


def _own(model: ModelPlan) -> str:
    return f"analysis = {literal(model.analysis)} and model = {literal(model.name)}"


def _title(model: ModelPlan) -> str:
    return model.spec.title or sentence(model.analysis if model.name == MAIN_MODEL else model.name)


def _method_note(reader: Reader, model: ModelPlan, fit: Record) -> str:
    spec = model.spec
    words = ["logistic regression"]
    if isinstance(spec, Cox):
        words = [
            "Fine-Gray regression"
            if spec.competing
            else f"Cox regression with {spec.ties.capitalize()}'s ties"
        ]
        if spec.strata:
            words.append(
                f"stratified by {', '.join(_label(reader, s).lower() for s in spec.strata)}"
            )
        words += ["with robust limits"] * bool(spec.robust or spec.cluster or spec.weights)
    if spec.show:
        words.append("adjusted for terms that are not shown")
    if fit["knots"]:
        words.append(f"with spline knots at {fit['knots']}")
    counts = f"{counted('n', fit['events'])} events in {counted('n', fit['people'])} people"
    if fit["left_out"] != 0:
        counts += f"; {counted('n', fit['left_out'])} left out for a missing value"
    return f"{_title(model)}: {', '.join(words)}. {counts}."


def model_table(reader: Reader, model: ModelPlan) -> Table:
    spec = model.spec
    relation, column, ratio = "odds_ratio", "odds_ratio", "OR"
    if isinstance(spec, Cox):
        relation, column, ratio = "hazard_ratio", "hr", "SHR" if spec.competing else "HR"
    estimates = reader.read(f"select * from results.{relation} where {_own(model)}")
    levels = reader.read(
        f"select * from results.model_level where {_own(model)} order by level_order"
    )
    (fit,) = reader.read(f"select * from results.model_fit where {_own(model)}")
    rows = []
    shown = [each for each in estimates if not spec.show or each["variable"] in spec.show]
    for variable in dict.fromkeys(each["variable"] for each in shown):
        cells = {
            each["level"]: [Cell("Ref"), Cell()] for each in levels if each["variable"] == variable
        }
        for each in shown:
            if each["variable"] == variable:
                limits = each[column], each["lower"], each["upper"]
                cells[each["level"]] = [with_limits(column, limits, 2), p_cell(each["p_value"])]
        label = _label(reader, variable)
        if list(cells) == [None] or (list(cells) == ["no", "yes"] and not cells["no"][0].numbers):
            rows.append(Row(label, list(cells.values())[-1]))
        else:
            rows += [Row(level or label, each, label) for level, each in cells.items()]
    notes = [_method_note(reader, model, fit), *reason_notes(shown), *spec.notes]
    return Table(
        "Characteristic", [Column(f"{ratio} ({reader.interval})"), Column("p")], rows, notes
    )


def _chosen(reader: Reader, analysis: str, names: list[str]) -> list[ModelPlan]:
    models = {model.name: model for model in reader.plan.models if model.analysis == analysis}
    return [models[name] for name in names or models if name in models]


def regression_table(
    reader: Reader, analyses: list[str], names: list[str], forest: bool
) -> Table | None:
    models = [model for analysis in analyses for model in _chosen(reader, analysis, names)]
    if not models:
        return None
    titles = [_title(model) for model in models]
    tables: dict[str, Table] = {}
    for title, model in zip(titles, models, strict=True):
        table = model_table(reader, model)
        above = next(reversed(tables.values()), None)
        if model.spec.show and above and above.columns == table.columns:
            # A model that shows only its own few terms goes under the one before it.
            above.rows += [
                replace(row, heading=f"{row.heading or row.label} (a separate model)")
                for row in table.rows
            ]
            above.notes += table.notes
        else:
            tables[
                title if titles.count(title) == 1 else f"{title} ({model.analysis}, {model.name})"
            ] = table
    table = side_by_side(tables)
    glossary = {"HR": "hazard ratio", "SHR": "subdistribution hazard ratio", "OR": "odds ratio"}
    used = [
        short
        for short in glossary
        if any(each.label.startswith(f"{short} (") for each in table.columns)
    ]
    table.notes.append(
        "; ".join(f"{short}: {glossary[short]}" for short in used)
        + ". Each term is adjusted for the others."
    )
    if forest:
        axis = f"{' or '.join(glossary[short] for short in used).capitalize()} ({reader.interval})"
        table.draw = partial(draw_forest, table.rows, list(tables), axis)
    return table


def test_table(reader: Reader, analyses: list[str], names: list[str]) -> Table | None:
    tables = {}
    for model in (each for analysis in analyses for each in _chosen(reader, analysis, names)):
        rows = [
            Row(
                "Whole model" if test["variable"] == "all" else _label(reader, test["variable"]),
                [
                    number("chi_square", test["chi_square"], 2),
                    number("df", test["degrees_of_freedom"]),
                    p_cell(test["p_value"]),
                ],
                test["test"].capitalize().replace("wald", "Wald"),
            )
            for test in reader.read(f"select * from results.model_test where {_own(model)}")
        ]
        if rows:
            note = (
                "Proportional hazards are tested by a trend in Schoenfeld residuals over "
                "Kaplan-Meier time."
            )
            tables[_title(model)] = Table(
                "Term", [Column("χ²"), Column("df"), Column("p")], rows, [note]
            )
    return side_by_side(tables) if tables else None


def bias_table(reader: Reader, name: str) -> Table:
    spec = reader.plan.biases[name]
    results = {
        r["quantity"]: r
        for r in reader.read(f"select * from results.bias where analysis = {literal(name)}")
    }
    e_values = {
        r["level"]: r
        for r in reader.read(f"select * from results.e_value where analysis = {literal(name)}")
    }
    quantities = {
        "bias": ("Bias", 3),
        "unadjusted": ("Ratio, as observed", 2),
        "adjusted": ("Ratio, allowing for the bias", 2),
    }
    rows = []
    for quantity, (label, decimals) in quantities.items():
        records = [results[f"{quantity}_{exposure}"] for exposure in spec.exposures]
        rows.append(
            Row(
                label,
                [
                    with_limits(quantity, (r["mean"], r["lower"], r["upper"]), decimals)
                    for r in records
                ],
            )
        )
    for key, label in (
        ("e_value", "E-value"),
        ("e_value_limit", "E-value for the limit nearer to 1"),
    ):
        rows.append(
            Row(label, [number(key, e_values.get(each, {}).get(key), 2) for each in spec.exposures])
        )
    notes = [
        f"Means and {reader.interval.removesuffix(' CI')} intervals of {spec.draws:,} draws "
        "from the priors. An E-value "
        "is the least risk ratio, with both exposure and outcome, by which a confounder "
        "could explain the ratio away.",
        *reason_notes(results.values()),
    ]
    columns = [Column(each.label or sentence(key)) for key, each in spec.exposures.items()]
    return Table("Quantity", columns, rows, notes)
