"""From a fitted model of treatment to SQL for each entry's score and weight."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from epimart.marts.analyses.common.fits import Fit
from epimart.marts.analyses.common.frame_query import Predictor
from epimart.marts.building.sqlfile import call_macro
from epimart.marts.engines.resources import Resources
from epimart.marts.fitting.design import Columns, Covariate
from epimart.marts.fitting.linear import INTERCEPT
from epimart.marts.fitting.matching import match_nearest
from epimart.marts.fitting.stores import cluster_starts
from epimart.marts.sqltext import literal

if TYPE_CHECKING:
    from epimart.marts.analyses.propensity import Propensity

_TEMPLATE = "analyses/propensity/scores.jinja"
_MATCHES = {"person_id": "VARCHAR", "entry_number": "BIGINT", "matched_set": "VARCHAR"}


def _spline_sql(value: str, knots: Sequence[float]) -> list[str]:
    """The basis of `fitting.design`."""
    *inner, penultimate, last = (
        f"power(greatest({value} - {literal(knot)}, 0), 3)" for knot in knots
    )
    gap, span = knots[-1] - knots[-2], knots[-1] - knots[0]
    return [
        f"({cube} - {penultimate} * {literal((knots[-1] - knot) / gap)} "
        f"+ {last} * {literal((knots[-2] - knot) / gap)}) / {literal(span**2)}"
        for cube, knot in zip(inner, knots, strict=False)
    ]


def _basis(predictor: Predictor, fit: Fit) -> list[tuple[str | None, str]]:
    """Each of its columns in the model, as a label and as SQL."""
    if predictor.levels is not None:
        compared = (
            each.level
            for each in fit.level_counts
            if each.variable == predictor.name and not each.is_reference
        )
        return [
            (level, f"cast({predictor.sql} = {literal(level)} as integer)") for level in compared
        ]
    value, knots = f"cast({predictor.sql} as double)", fit.knots.get(predictor.name, [])
    columns = [value, *(_spline_sql(value, knots) if knots else [])]
    return list(zip(Covariate(predictor.name, knots=knots).labels, columns, strict=True))


def _logit_sql(propensity: "Propensity", fit: Fit) -> str | None:
    if not fit.coefficients:
        return None
    parts = [literal(fit.coefficients[INTERCEPT, None])]
    for term in propensity.query.terms:
        for columns in product(*(_basis(each, fit) for each in term)):
            name = (
                ":".join(each.name for each in term),
                ":".join(filter(None, (label for label, _ in columns))) or None,
            )
            parts.append(
                " * ".join([literal(fit.coefficients[name]), *(f"({sql})" for _, sql in columns)])
            )
    # Added in a shallow tree, since a long chain is too deep for the parsers.
    while len(parts) > 1:
        parts = [f"({' + '.join(parts[n : n + 8])})" for n in range(0, len(parts), 8)]
    return parts[0]


def _matches(caliper: float, rows: Columns) -> Columns:
    group = np.zeros(len(rows["logit"]), np.intp)
    group[cluster_starts(rows["cluster"])[1:]] = 1
    treated, controls = match_nearest(np.cumsum(group), rows["logit"], rows["treated"], caliper)
    people, entries, both = (
        rows["person_id"],
        rows["entry_number"],
        np.concatenate([treated, controls]),
    )
    # A pair takes its name from its treated entry.
    names = np.array(
        [
            f"{person} {entry}"
            for person, entry in zip(people[treated], entries[treated], strict=True)
        ],
        object,
    )
    return {
        "person_id": people[both],
        "entry_number": entries[both],
        "matched_set": np.tile(names, 2),
    }


def scores_sql(propensity: "Propensity", fit: Fit, resources: Resources) -> str:
    scored, matches = call_macro(_TEMPLATE, "scored", propensity, _logit_sql(propensity, fit)), None
    if propensity.spec.method == "match":
        spread = resources.engine.value(f"select stddev_samp(logit) from ({scored}) as scored") or 0
        caliper = float(f"{propensity.spec.caliper * spread:.10g}")
        # A hash settles ties, since the order of identifiers may say something of the outcome.
        candidates = (
            "select person_id, entry_number, treated, logit, cluster, md5(person_id) as lot "
            f"from ({scored}) as scored where is_kept and cluster is not null"
        )
        order = "cluster", "logit", "lot", "entry_number"
        name = f"matches_of_{propensity.score_name}"
        matches = resources.by_cluster(
            name, candidates, order, partial(_matches, caliper), _MATCHES
        )
    return call_macro(_TEMPLATE, "weighted", propensity, scored, matches)
