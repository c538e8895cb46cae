"""Tables and forest plots of fitted models, and tables of their tests."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from epimart.marts.analyses.common.regression_keys import RegressionKeys
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import Forest, ForestLine, Mark
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    SPARSE_SECTIONS,
    UNLISTED,
    Cell,
    Column,
    Row,
    Table,
    counted,
    number,
    p_cell,
    rescaled,
    side_by_side,
    with_limits,
)
from epimart.marts.sqltext import literal
from epimart.marts.study.analyses import MAIN_MODEL

REFERENCE = Cell("Ref")
_TO_COARSEN = f"Group the rare levels of {SPARSE_SECTIONS}, or choose a larger reference"
TEST_COLUMNS = (Column("χ²"), Column("df"), Column("p"))


@dataclass(frozen=True)
class Ratios:
    """Where a type's estimates are."""

    relation: str
    column: str
    log_column: str
    # Tables show it times `scale`.
    scale: int = 1
    decimals: int = 2


@dataclass(frozen=True)
class Wording:
    """How tables and methods speak of one model."""

    method: str
    # What its ratios are, in full and in column heads.
    ratio: str
    abbreviation: str
    # Clauses that follow the method, as "stratified by region".
    details: Sequence[str] = ()
    # What its rows stand for.
    units: str = "people"
    test_notes: Sequence[str] = ()


@dataclass(frozen=True)
class ModelView:
    analysis: str
    name: str
    spec: RegressionKeys
    ratios: Ratios
    wording: Wording
    label_of: Callable[[str], str]
    counts_entries: bool
    # Whether each term is from a model of its own.
    is_crude: bool = False

    @property
    def title(self) -> str:
        if self.spec.univariable and (self.is_crude or self.name == MAIN_MODEL):
            return "Crude" if self.is_crude else "Adjusted"
        return self.spec.title or sentence(self.analysis if self.name == MAIN_MODEL else self.name)

    def read(self, reader: Reader, relation: str, order: str = "") -> list[Record]:
        own = f"analysis = {literal(self.analysis)} and model = {literal(self.name)}"
        return reader.read(f"select * from {relation} where {own}{order}")


def _method_note(model: ModelView, fit: Record) -> str:
    if model.is_crude:
        return (
            "Crude: the same model with each term alone, of everyone for whom that term is known."
        )
    words = [model.wording.method, *model.wording.details]
    if fit["is_clustered_by_person"]:
        words.append("with limits clustered by person")
    if model.spec.frequency:
        words.append(f"with each row counted as the number of people in {model.spec.frequency}")
    if model.spec.show:
        words.append("adjusted for terms that are not shown")
    if fit["knots"]:
        words.append(f"with spline knots at {fit['knots']}")
    elif model.spec.splines and not (fit["reason"] or fit["note"]):
        words.append("with spline knots that are withheld, as a percentile is someone's own value")
    counts = f"{counted('n', fit['events'])} events in {counted('n', fit['people'])} {model.wording.units}"
    if model.counts_entries:
        counts += f", with {counted('n', fit['entries'])} entries"
    if fit["left_out"] != 0:
        counts += f"; {counted('n', fit['left_out'])} left out for a missing value"
    return f"{model.title}: {', '.join(words)}. {counts}. {fit['note'] or ''}".strip()


def _model_table(model: ModelView, reader: Reader) -> Table:
    spec, column, scale = model.spec, model.ratios.column, model.ratios.scale
    estimates = model.read(reader, model.ratios.relation)
    levels = model.read(reader, "results.model_level", " order by level_order")
    (fit,) = model.read(reader, "results.model_fit")
    rows = []
    shown = [each for each in estimates if not spec.show or each["variable"] in spec.show]
    for variable in dict.fromkeys(each["variable"] for each in shown):
        cells = {
            each["level"]: [REFERENCE, Cell()] for each in levels if each["variable"] == variable
        }
        for each in shown:
            if each["variable"] == variable:
                ratio, lower, upper = (
                    rescaled(each[key], scale) for key in (column, "lower", "upper")
                )
                estimate = with_limits(column, (ratio, lower, upper), model.ratios.decimals)
                cells[each["level"]] = [estimate, p_cell(each["p_value"])]
        label = model.label_of(variable)
        if (
            list(cells) == [None]
            or variable == UNLISTED
            or (list(cells) == ["no", "yes"] and not cells["no"][0].numbers)
        ):
            rows.append(Row(label, list(cells.values())[-1]))
        else:
            rows += [Row(level or label, each, label) for level, each in cells.items()]
    notes = [_method_note(model, fit), *reason_notes(shown), *spec.notes]
    columns = [Column(f"{model.wording.abbreviation} ({reader.interval})"), Column("p")]
    return Table("Characteristic", columns, rows, notes, to_coarsen=_TO_COARSEN)


def regression_table(models: list[ModelView], reader: Reader, with_forest: bool) -> Table:
    titles = [model.title for model in models]
    tables: dict[str, Table] = {}
    for model in models:
        table = _model_table(model, reader)
        follows_crude = model.spec.univariable and model.name == MAIN_MODEL
        above = next(reversed(tables.values()), None)
        if model.spec.show and above and above.columns == table.columns and not follows_crude:
            # A model that shows only its own few terms goes under the one before it.
            above.rows += [
                replace(row, heading=f"{row.heading or row.label} (a separate model)")
                for row in table.rows
            ]
            above.notes += table.notes
        elif titles.count(model.title) == 1:
            tables[model.title] = table
        else:
            tables[f"{model.title} ({model.analysis}, {model.name})"] = table
    table = side_by_side(tables)
    ratios = dict(sorted((model.wording.abbreviation, model.wording.ratio) for model in models))
    glossary = "; ".join(f"{short}: {words}" for short, words in ratios.items())
    apart_from = ", except in the crude column" if any(model.is_crude for model in models) else ""
    is_adjusted = any(
        len(m.spec.covariates) > 1 or ["conditions"] in m.spec.covariates for m in models
    )
    adjustment = f" Each term is adjusted for the others{apart_from}." if is_adjusted else ""
    table.notes.append(f"{glossary}.{adjustment}")
    if with_forest:
        # Each model has two cells in a row: its ratio with limits, then its p value.
        lines = [ForestLine(r.label, r.heading, [*map(mark_of, r.cells[::2])]) for r in table.rows]
        axis = f"{' or '.join(ratios.values()).capitalize()} ({reader.interval})"
        table.figure = Forest(lines, list(tables), axis)
    return table


def mark_of(cell: Cell) -> Mark:
    match [each.value for each in cell.numbers if each.value is not None]:
        case [ratio, lower, upper]:
            return Mark(str(cell), (ratio, lower, upper))
        case _:
            return Mark(str(cell), is_reference=cell == REFERENCE)


def cells_of_test(test: Record) -> list[Cell]:
    return [
        number("chi_square", test["chi_square"], 2),
        number("df", test["degrees_of_freedom"]),
        p_cell(test["p_value"]),
    ]


def tests_table(models: list[ModelView], reader: Reader) -> Table | None:
    tables = {}
    for model in models:
        rows = [
            Row(
                "Whole model" if test["variable"] == "all" else model.label_of(test["variable"]),
                cells_of_test(test),
                test["test"].capitalize().replace("wald", "Wald"),
            )
            for test in model.read(reader, "results.model_test")
        ]
        if rows:
            tables[model.title] = Table(
                "Term",
                [*TEST_COLUMNS],
                rows,
                [*model.wording.test_notes],
                to_coarsen="Group the model's rare levels",
            )
    return side_by_side(tables) if tables else None
