"""The groups of people that each coefficient compares, on whose counts its release depends.

A factor's coefficient compares its level with the reference. A number's compares those above its
lowest value with those below its highest, which for two values are the same as a factor's levels.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from epimart.marts.analyses.common.frame import Frame
from epimart.marts.fitting.design import Covariate

_ABOVE, _BELOW = "above its lowest", "below its highest"


@dataclass(frozen=True)
class ModelCell:
    variable: str
    level: str | None
    cell: str
    people: int
    cases: int


def _sides(covariate: Covariate, label: str | None) -> list[str]:
    """What one of its coefficients compares. The last is the baseline."""
    if covariate.levels is None:
        return [_ABOVE, _BELOW]
    return [*filter(None, [label]), *covariate.levels[covariate.reference :][:1]]


def _counts(frame: Frame, term: Sequence[Covariate]) -> dict[tuple[str, ...], tuple[int, int]]:
    """People and cases at each combination of the term's sides."""
    if len(term) == 1 and term[0].levels is not None:
        own = (each for each in frame.level_counts if each.variable == term[0].name)
        return {(each.level,): (each.rows, each.cases) for each in own}
    choices = []
    for covariate in term:
        column = frame.column_of(covariate.name)
        if covariate.levels is None:
            choices.append(
                [
                    f"case when {column} > {frame.extreme('min', column)} then '{_ABOVE}' end",
                    f"case when {column} < {frame.extreme('max', column)} then '{_BELOW}' end",
                ]
            )
        else:
            choices.append([f"cast({column} as varchar)"])
    return frame.people_and_cases(list(product(*choices)), [each.name for each in term])


def count_cells(frame: Frame) -> Iterator[ModelCell]:
    """Beside an interaction, a main effect is that at the other variables' baselines."""
    terms = [[frame.covariates[each.name] for each in term] for term in frame.query.terms]
    for whole in terms:
        counts = _counts(frame, whole)
        for term in (each for each in terms if all(part in whole for part in each)):
            names = [each.name for each in term]
            for labels in product(*(each.labels for each in term)):
                chosen = dict(zip(names, labels, strict=True))
                sides = [
                    _sides(each, chosen[each.name]) if each in term else _sides(each, None)[-1:]
                    for each in whole
                ]
                for cell in product(*sides):
                    text = "; ".join(f"{c.name}: {s}" for c, s in zip(whole, cell, strict=True))
                    level = ":".join(filter(None, labels)) or None
                    yield ModelCell(":".join(names), level, text, *counts.get(cell, (0, 0)))
