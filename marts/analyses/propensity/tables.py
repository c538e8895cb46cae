"""The tables and figures that show whether a propensity score has made two groups alike."""

from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING

from epimart.marts.analyses.common.factors import in_natural_order
from epimart.marts.analyses.common.weighting import method_of
from epimart.marts.analyses.propensity.release import BALANCE, DISTRIBUTION, TOTALS
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import Balance, MirroredHistograms, Panel, Series
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Column, Number, Row, Table, counted, number, with_percent
from epimart.marts.sqltext import literal

if TYPE_CHECKING:
    from epimart.marts.analyses.propensity import Propensity

_GROUPS = "treated", "untreated"
# By convention, a standardised difference within this is negligible.
_NEGLIGIBLE = 0.1


def _read(score: "Propensity", reader: Reader, relation: str, order: str) -> list[Record]:
    return reader.read(
        f"select * from {relation} where propensity = {literal(score.score_name)} order by {order}"
    )


def _after(score: "Propensity") -> str:
    return "After matching" if score.spec.method == "match" else "After weighting"


def _notes(score: "Propensity", reader: Reader) -> list[str]:
    labels = dict(
        zip((*_GROUPS, "missing"), (*score.spec.labels, "Treatment unknown"), strict=True)
    )
    notes = [f"Rows are {method_of(score.spec)}."]
    for each in _read(score, reader, TOTALS, "group_name = 'missing', group_name"):
        entries, scored, kept = (counted("n", each[key]) for key in ("entries", "scored", "kept"))
        note = (
            f"{labels[each['group_name']]}: {entries} in the cohort, {scored} "
            f"with a score, and {kept} kept"
        )
        if score.spec.method != "match" and each["effective_size"] is not None:
            note += f", with an effective size of {Number('n', each['effective_size'])}"
        notes.append(f"{note}.")
    return [" ".join(notes)]


def _terms(score: "Propensity", reader: Reader) -> list[tuple[str, str, Record]]:
    """Each row's label and heading. A variable of two levels needs only its second."""
    known = {each.name: each.levels for each in score.covariates}
    terms = []
    for variable, same in groupby(
        _read(score, reader, BALANCE, "variable_order"), itemgetter("variable")
    ):
        label, own = score.label_of(variable), {each["level"]: each for each in same}
        if None in own or set(own) == {"no", "yes"}:
            terms.append((label, "", own.get("yes") or own[None]))
            continue
        order = dict.fromkeys([*(known.get(variable) or ()), *in_natural_order(reader.engine, own)])
        terms += [(level, label, own[level]) for level in order if level in own]
    return terms


def balance_table(score: "Propensity", reader: Reader) -> Table:
    terms, moments = _terms(score, reader), {"Before": "smd_before", _after(score): "smd_after"}
    rows = [
        Row(label, [number(key, each[key], 2) for key in moments.values()], heading)
        for label, heading, each in terms
    ]
    treated, untreated = score.spec.labels
    axis = f"Standardised difference, {treated} less {untreated}"
    notes = [
        "Each difference in a mean or share is over the root of the two groups' mean variance, before any "
        f"weighting. One within {_NEGLIGIBLE} is usually taken to be negligible.",
        *_notes(score, reader),
    ]
    if reader.is_protected:
        notes.append("Differences are rounded, so that none gives anyone's own value.")
    labels = [f"{heading}: {label}" if heading else label for label, heading, _ in terms]
    values = {moment: [each[key] for *_, each in terms] for moment, key in moments.items()}
    figure = Balance(labels, values, axis, _NEGLIGIBLE) if terms else None
    columns = [Column(moment, axis) for moment in moments]
    return Table(
        "Covariate", columns, rows, notes, figure, "Group the rare levels of its covariates"
    )


def overlap_table(score: "Propensity", reader: Reader) -> Table:
    bins = _read(score, reader, DISTRIBUTION, "score_from, group_name")
    labels = dict(zip(_GROUPS, score.spec.labels, strict=True))
    rows = []
    for (start, end), same in groupby(bins, itemgetter("score_from", "score_to")):
        cells = []
        for each in same:
            cells.append(with_percent(counted("entries", each["entries"]), each["percent"], 1))
            cells.append(number("weighted_percent", each["weighted_percent"], 1))
        rows.append(Row(f"{start:g} to <{end:g}", cells))
    columns = [
        Column(head, label)
        for label in labels.values()
        for head in ("n (%)", f"{_after(score)}, %")
    ]

    def series(group: str, key: str) -> Series:
        own = [each for each in bins if each["group_name"] == group]
        return Series(
            labels[group], [each["score_from"] for each in own], [each[key] for each in own]
        )

    moments = {"Before": "percent", _after(score): "weighted_percent"}
    panels = [
        Panel(moment, [series(group, key) for group in _GROUPS]) for moment, key in moments.items()
    ]
    figure = MirroredHistograms(panels, "Propensity score", "% of the group") if bins else None
    return Table(
        "Propensity score", columns, rows, _notes(score, reader), figure, "Widen the cohort"
    )
