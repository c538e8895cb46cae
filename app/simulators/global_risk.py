"""Simulated populations, prevalence and life expectancy for invented places, and a cohort."""

from pathlib import Path

import numpy as np
import pandas as pd

from epimart.simulators.draws import by_age, clustered_conditions
from epimart.simulators.line_list import followed_cases

CONDITIONS = {
    "hiv": (0.008, -0.1),
    "tuberculosis": (0.002, 0.15),
    "cancer_direct": (0.002, 0.4),
    "cancer_possible": (0.012, 0.55),
    "cardiovascular": (0.09, 0.65),
    "respiratory": (0.05, 0.4),
    "liver": (0.07, 0.1),
    "diabetes": (0.1, 0.35),
    "kidney": (0.12, 0.5),
    "neurological": (0.015, 0.6),
    "sickle_cell": (0.0005, -0.4),
}
REGIONS = ("Northern region", "Eastern region", "Southern region", "Western region")
PLACES_IN_A_REGION = 8
# The template's hospitalisation ratios refer to this place, so it has to be among them.
REFERENCE = "China"
AGES = np.arange(0, 100, 5, dtype=np.int64)


def simulate(folder: Path, people: int, seed: int) -> None:
    random = np.random.default_rng(seed)
    places = pd.DataFrame(
        {"location": f"{region.split()[0]} place {number + 1}", "region": region}
        for region in REGIONS
        for number in range(PLACES_IN_A_REGION)
    )
    places.loc[PLACES_IN_A_REGION, "location"] = REFERENCE
    parts: dict[str, list[pd.DataFrame]] = {
        "population": [],
        "prevalence": [],
        "life_expectancy": [],
    }
    for position, place in enumerate(places["location"]):
        wealth = random.uniform(0, 0.5) + 0.17 * (position // PLACES_IN_A_REGION)
        size = random.lognormal(17, 0.8)
        burden = {name: random.lognormal(0, 0.3) for name in CONDITIONS}
        for sex, longevity in (("female", 2), ("male", -2)):
            keys = {"location": place, "sex": sex, "age_start": AGES}
            survival = np.exp(-((AGES / (72 + 14 * wealth + longevity)) ** 6))
            pyramid = survival * np.exp(-0.03 * (1 - wealth) * AGES)
            count = np.ceil(size / 2 * pyramid / pyramid.sum())
            limits = {"lower": np.floor(count * 0.95), "upper": np.ceil(count * 1.05)}
            parts["population"].append(pd.DataFrame({**keys, "population": count, **limits}))
            years_left = 5 * (np.cumsum(survival[::-1])[::-1] / survival - 0.5)
            parts["life_expectancy"].append(pd.DataFrame({**keys, "life_expectancy": years_left}))
            for name, (at_50, slope) in CONDITIONS.items():
                share = by_age(at_50 * burden[name], slope, AGES + 2.5)
                limits = {"lower": share * 0.85, "upper": np.minimum(share * 1.15, 1)}
                parts["prevalence"].append(
                    pd.DataFrame({**keys, "condition": name, "prevalence": share, **limits})
                )
    age = random.integers(0, 90, people)
    tables = {name: pd.concat(frames) for name, frames in parts.items()}
    tables["location"] = places
    tables["cohort"] = followed_cases(random, age, clustered_conditions(random, age, CONDITIONS))
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n", float_format="%.10g")
