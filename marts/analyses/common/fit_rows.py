"""Fitted models as rows of the relations that all regressions share."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

from epimart.marts.analyses.common.analysis import FittedRows

if TYPE_CHECKING:
    from epimart.marts.analyses.common.fits import Fit

# By the analysis's name and the model's.
Fits = Mapping[tuple[str, str], "Fit"]
Row = Sequence[object]


def estimate_rows(fits: Fits) -> Iterator[Row]:
    for model, fit in fits.items():
        for estimate in fit.estimates:
            yield *model, *astuple(estimate)


def intercept_rows(fits: Fits) -> Iterator[Row]:
    for model, fit in fits.items():
        if each := fit.intercept:
            yield (
                *model,
                each.log_ratio,
                each.std_error,
                each.ratio,
                each.lower,
                each.upper,
                each.reason,
            )


def _summaries(fits: Fits) -> Iterator[Row]:
    for model, fit in fits.items():
        knots = "; ".join(
            f"{name}: {', '.join(f'{k:.6g}' for k in each)}" for name, each in fit.knots.items()
        )
        counts = fit.rows, fit.events, fit.left_out
        repeats = fit.entries or fit.rows, fit.cases or fit.events, fit.is_clustered_by_person
        yield (
            *model,
            *counts,
            fit.log_likelihood,
            knots or None,
            fit.reason,
            *repeats,
            " ".join(fit.notes) or None,
        )


def _levels(fits: Fits) -> Iterator[Row]:
    for model, fit in fits.items():
        for order, count in enumerate(fit.level_counts, 1):
            *columns, cases = astuple(count)
            yield *model, *columns, order, cases


def _cells(fits: Fits) -> Iterator[Row]:
    for model, fit in fits.items():
        whole: tuple[Any, ...] = "all", None, "all", fit.rows, fit.cases or fit.events
        for *names, people, cases in (whole, *map(astuple, fit.cells)):
            known = people if fit.has_people else None
            yield *model, *names, known, cases, known and known - cases


def _tests(fits: Fits) -> Iterator[Row]:
    for model, fit in fits.items():
        for test in fit.tests:
            yield *model, *astuple(test), test.p_value


def fit_rows(
    own: Mapping[str, Callable[[Fits], Iterator[Row]]],
    fits: Callable[[], Fits],
    reads: Sequence[str],
    settings: object,
) -> list[FittedRows]:
    """For the shared relations, and for `own`. `fits` is called for each, so it should be cached."""
    shared = {
        "results.model_fit": _summaries,
        "results.model_level": _levels,
        "results.model_cell": _cells,
        "results.model_test": _tests,
    }

    def share(relation: str, rows_of: Callable[[Fits], Iterator[Row]]) -> FittedRows:
        return FittedRows(relation, lambda: rows_of(fits()), reads, settings)

    return [share(relation, rows_of) for relation, rows_of in {**own, **shared}.items()]
