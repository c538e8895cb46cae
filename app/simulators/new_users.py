"""Raw records for the template `new-users`, with a planted effect and planted confounding.

The new drug goes to people who are younger and have healthier kidneys, so the crude comparison flatters it.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from epimart.simulators.draws import Flags, Floats, Integers, clustered_conditions
from epimart.simulators.records import NO_DAY, Records, diagnosis, drug, laboratory, write_batches

START, DAYS, YEAR = "2015-01-01", 2557, 365.25
HAZARD_RATIO = 0.8
# Each condition's codes, and its prevalence at 50 with the rise in its log odds in ten years.
_CONDITIONS = {
    "heart_disease": ((diagnosis("I25.1"), diagnosis("I21.9")), (0.10, 0.45)),
    "kidney_disease": ((diagnosis("N18.3", "primary_care"),), (0.07, 0.6)),
    "hypertension": ((diagnosis("I10", "primary_care"),), (0.45, 0.4)),
    "insulin": ((drug("A10AE04"), drug("A10AB05")), (0.12, 0.1)),
    "heart_failure": ((diagnosis("I50.9"),), (0.02, 0.5)),
}
# The log odds ratio of getting the new drug, and the log hazard ratio of admission.
_EFFECTS = {
    "decades_over_62": (-0.6, 0.55),
    "male": (0.2, 0.2),
    "heart_disease": (0.2, 0.5),
    "kidney_disease": (-1.2, 0.8),
    "hypertension": (-0.1, 0.3),
    "insulin": (0.3, 0.3),
    "high_hba1c": (0.4, 0.2),
    "years_after_2018": (0.25, 0),
}
# For each person-year, in someone with none of those.
_ADMISSION_RATE = 0.013
_NEW, _OLD = (drug("A10BK01"), drug("A10BK03")), (drug("A10BH01"), drug("A10BH05"))


def simulate(folder: Path, people: int, seed: int) -> None:
    write_batches(folder, people, seed, START, _batch)


def _batch(records: Records) -> dict[str, pd.DataFrame]:
    random, everyone = records.random, np.ones(records.people, bool)
    # Some start before the study, and so are not new users in it.
    first = records.days(-300, DAYS - 1)
    age = np.clip(random.normal(62, 12, records.people), 16, 95)
    traits = _add_history(records, first, age)
    effects = np.array([_EFFECTS[name] for name in traits])
    to_treatment, to_outcome = effects.T @ np.array([*traits.values()], float)
    is_new = records.chance(1 / (1 + np.exp(0.3 - to_treatment)))
    _add_prescriptions(records, first, is_new)

    def first_day_at(rate: Floats) -> Integers:
        return first + 1 + np.minimum(random.exponential(YEAR / rate), 2 * DAYS).astype(np.int64)

    admission = first_day_at(
        _ADMISSION_RATE * np.exp(to_outcome) * np.where(is_new, HAZARD_RATIO, 1)
    )
    records.add_one_of(
        everyone, admission, diagnosis("I50.0"), diagnosis("I50.9"), diagnosis("I11.0")
    )
    # As a second diagnosis it is not the outcome.
    records.add(records.chance(0.02), first + records.days(1, 1000), diagnosis("I50.9", position=2))
    death = first_day_at(0.012 * np.exp(0.08 * (age - 62)))
    leaves = np.minimum(death, first_day_at(np.full(records.people, 0.05)))
    people = np.arange(records.people)
    person = {
        "person": people,
        "sex": np.where(traits["male"], "male", "female"),
        "birth_day": first - (age * YEAR).astype(np.int64),
        "death_day": np.where((death < DAYS) & (death == leaves), death, NO_DAY),
    }
    joins = first - records.days(30, 5000)
    enrolment = {
        "person": people,
        "start_day": joins,
        "end_day": np.where(leaves < DAYS, leaves, NO_DAY),
    }
    return {
        "person": pd.DataFrame(person),
        "enrolment": pd.DataFrame(enrolment),
        "event": records.events(np.minimum(leaves, DAYS - 1), duplicated=0.02),
    }


def _add_history(records: Records, first: Integers, age: Floats) -> dict[str, Floats | Flags]:
    """Returns each person's value of everything in `_EFFECTS`."""
    curves = {name: curve for name, (_, curve) in _CONDITIONS.items()}
    has = clustered_conditions(records.random, age.astype(np.int64), curves)
    for name, (kinds, _) in _CONDITIONS.items():
        records.add_one_of(has[name], first - records.days(1, 300), *kinds)
    records.add(
        records.chance(0.95), first - records.days(0, 3000), diagnosis("E11.9", "primary_care")
    )
    hba1c, is_measured = (
        np.round(records.random.lognormal(2.12, 0.16, records.people), 1),
        records.chance(0.9),
    )
    records.add(is_measured, first - records.days(0, 180), laboratory("4548-4", "%"), hba1c)
    del has["heart_failure"]
    return {
        **has,
        "decades_over_62": (age - 62) / 10,
        "male": records.chance(0.57),
        "high_hba1c": is_measured & (hba1c >= 9),
        "years_after_2018": first / YEAR - 3.5,
    }


def _add_prescriptions(records: Records, first: Integers, is_new: Flags) -> None:
    has_both, fills = records.chance(0.01), records.random.integers(1, 9, records.people)
    for fill in range(8):
        day, goes_on = first + 84 * fill, fill < fills
        records.add_one_of(goes_on & (is_new | has_both), day, *_NEW)
        records.add_one_of(goes_on & (~is_new | has_both), day, *_OLD)
