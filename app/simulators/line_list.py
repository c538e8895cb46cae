"""A simulated register of cases, followed for death."""

from pathlib import Path

import numpy as np
import pandas as pd

from epimart.simulators.draws import Flags, Integers, clustered_conditions

# Prevalence at age 50, and the rise in its log odds over ten years.
CONDITIONS = {
    "diabetes": (0.13, 0.45),
    "hypertension": (0.2, 0.5),
    "obesity": (0.2, 0.0),
    "ckd": (0.025, 0.4),
    "copd": (0.02, 0.55),
}
HAZARD_RATIOS = {"diabetes": 1.8, "hypertension": 1.2, "obesity": 1.3, "ckd": 1.9, "copd": 1.3}
REGIONS = ("North", "East", "South", "West")
START, DAYS = np.datetime64("2020-03-01"), 120


def followed_cases(
    random: np.random.Generator, age: Integers, conditions: dict[str, Flags]
) -> pd.DataFrame:
    people = len(age)
    male = random.random(people) < 0.49
    hazard = 4e-4 * np.exp(0.06 * (age - 50)) * np.where(male, 1.5, 1)
    for name, has in conditions.items():
        hazard *= np.where(has, HAZARD_RATIOS.get(name, 1.4), 1)
    entry = random.integers(0, DAYS, people)
    death = entry + np.floor(random.exponential(1 / hazard)).astype(np.int64)
    return pd.DataFrame(
        {
            "person_id": [f"S{number:07}" for number in range(1, people + 1)],
            "sex": np.where(male, "male", "female"),
            "age": age,
            "entry_date": START + entry,
            "exit_date": START + np.minimum(death, DAYS),
            "event": (death <= DAYS).astype(int),
            "region": random.choice(REGIONS, people, p=[0.35, 0.3, 0.2, 0.15]),
            **{name: np.where(has, "yes", "no") for name, has in conditions.items()},
        }
    )


def simulate(folder: Path, people: int, seed: int) -> None:
    random = np.random.default_rng(seed)
    age = np.clip(random.normal(46, 19, people), 0, 100).astype(np.int64)
    cases = followed_cases(random, age, clustered_conditions(random, age, CONDITIONS))
    for column in ("diabetes", "obesity", "region"):
        cases.loc[random.random(people) < 0.005, column] = ""
    cases.to_csv(folder / "cohort.csv", index=False, lineterminator="\n")
