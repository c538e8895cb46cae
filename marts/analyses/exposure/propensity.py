"""The chance of exposure. It is refitted for each outcome and subgroup, starting from the last fit."""

from dataclasses import replace
from functools import partial

import numpy as np

from epimart.marts.fitting.design import Design, Floats
from epimart.marts.fitting.episodes import Members
from epimart.marts.fitting.linear import INTERCEPT, Trials, fit_logistic
from epimart.marts.fitting.stores import Blocks
from epimart.marts.fitting.summaries import standardised

PROPENSITY, EXPOSED = "propensity_score", "is exposed"


def _trials(design: Design, members: Members) -> Trials:
    exposed = members.people[EXPOSED]
    return Trials(*design.encode(members.people, len(exposed)), exposed)


def _scored(design: Design, beta: Floats, members: Members) -> Members:
    trials = _trials(design, members)
    scores = replace(trials, numbers=design.rescaled(trials.numbers)).chances(beta)
    return replace(members, people={**members.people, PROPENSITY: scores})


def with_propensity(
    cohort: Blocks[Members], design: Design, guess: dict[str, float]
) -> Blocks[Members] | None:
    """None if the fit fails. `guess` gives starting values, and is updated with the estimates."""
    names = [*map(str, design.coefficients), INTERCEPT]
    with standardised(cohort.map(partial(_trials, design)), design) as trials:
        scale = np.append(design.scale, 1)
        start = np.array([guess.get(name, 0) for name in names]) * scale
        best = fit_logistic(trials, design, start, range(len(names))[::-1])
    if not best.free:
        return None
    if not best.reasons:
        guess.update(zip(names, best.beta / scale, strict=True))
    return cohort.map(partial(_scored, design, best.beta))
