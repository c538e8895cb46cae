"""Raw records of a simulated population, with confounding and hazard ratios after infection planted."""

from pathlib import Path

import numpy as np
import pandas as pd

from epimart.simulators.draws import Flags, Floats, Integers, by_age
from epimart.simulators.records import (
    NO_DAY,
    Kind,
    Records,
    diagnosis,
    drug,
    laboratory,
    local,
    write_batches,
)

INDEX_DATE, STUDY_DAYS = "2020-01-01", 666
PERIOD_STARTS = (0, 7, 14, 28, 56, 84, 182, 366)
HAZARD_RATIOS = np.array([6, 4, 3, 2.2, 1.7, 1.4, 1.2, 1.1])
# The code, the yearly rate in a typical person, and the power to which HAZARD_RATIOS are raised.
OUTCOMES = {
    "type_1_diabetes": ("E10.9", 0.002, 0.5),
    "type_2_diabetes": ("E11.9", 0.012, 0.6),
    "gestational_diabetes": ("O24.4", 0.002, 0),
    "breathlessness": ("R06.0", 0.035, 1),
    "cough": ("R05", 0.05, 0.8),
    "asthma": ("J45.9", 0.006, 0.4),
    "pulmonary_fibrosis": ("J84.1", 0.001, 1.2),
    "acute_kidney_injury": ("N17.9", 0.022, 1),
    "end_stage_renal_disease": ("N18.5", 0.001, 0.7),
    "abdominal_pain": ("R10.4", 0.012, 0.3),
    "nausea_and_vomiting": ("R11", 0.008, 0.6),
    "diarrhoea": ("K59.1", 0.008, 0.6),
    "weight_loss": ("R63.4", 0.004, 0.5),
    "acute_liver_injury": ("K72.0", 0.001, 0.9),
    "acute_pancreatitis": ("K85.9", 0.001, 0.5),
    "depression": ("F32.1", 0.035, 0.4),
    "self_harm": ("X61", 0.002, 0.1),
    "general_anxiety": ("F41.1", 0.012, 0.4),
    "obsessive_compulsive_disorder": ("F42.0", 0.002, 0),
    "post_traumatic_stress_disorder": ("F43.1", 0.002, 0.5),
    "eating_disorders": ("F50.0", 0.002, 0),
    "serious_mental_illness": ("F20.0", 0.002, 0.3),
    "neurodevelopmental_disorder": ("F90.0", 0.002, 0),
    "addiction": ("F11.2", 0.002, 0),
}
# A record, its prevalence at 50, and the rise in its log odds over ten years.
HISTORIES = {
    **{"C50.9": (0.05, 0.4), "J44.9": (0.03, 0.5), "N18.3": (0.04, 0.6), "K74.6": (0.02, 0.1)},
    **{"F03": (0.008, 0.7), "F60.3": (0.06, 0), "E14.9": (0.01, 0.3), "Z99.2": (0.002, 0.2)},
    "H36.0": (0.002, 0.3),
}
# These sometimes kill on the day that they start.
FATAL = (
    *("pulmonary_fibrosis", "acute_kidney_injury", "end_stage_renal_disease"),
    *("acute_liver_injury", "acute_pancreatitis", "self_harm"),
)
OTHER_CAUSES = ("I21.9", "C34.9", "I64")
MEDICINES = {
    **{
        "B01AC06": (0.05, 0.6),
        "C10AA05": (0.12, 0.6),
        "B01AF02": (0.02, 0.6),
        "G03AA07": (0.03, -0.5),
    },
    **{"C09AA05": (0.15, 0.5), "G03CA03": (0.04, 0.1), "N06AB06": (0.02, 0), "N05BA01": (0.01, 0)},
    **{
        "N05AH03": (0.005, 0),
        "N06BA04": (0.003, -0.3),
        "N07BC01": (0.003, 0),
        "A10BB09": (0.01, 0.3),
    },
}
ETHNICITIES = {
    "British": 62,
    "Other White": 8,
    "Indian": 8,
    "Pakistani": 6,
    "African": 6,
    "Other Mixed": 5,
    "Other": 5,
}
REGIONS = ("East", "London", "Midlands", "North East", "North West", "South East", "South West")


def simulate(folder: Path, people: int, seed: int) -> None:
    write_batches(folder, people, seed, INDEX_DATE, _batch)


def _onset(records: Records, daily: Floats, infected: Integers, ratios: Floats) -> Integers:
    """The day of an outcome whose hazard is multiplied by each period's ratio, or NO_DAY."""
    remaining = records.random.exponential(1, records.people)
    onset = np.full(records.people, np.inf)
    edges = [
        np.zeros(records.people),
        *(np.minimum(infected + day, STUDY_DAYS) for day in PERIOD_STARTS),
    ]
    for start, stop, ratio in zip(edges, [*edges[1:], STUDY_DAYS], [1, *ratios], strict=True):
        reached = start + remaining / (daily * ratio)
        onset = np.where((remaining >= 0) & (reached < stop), np.floor(reached), onset)
        remaining = remaining - daily * ratio * (stop - start)
    return np.where(np.isfinite(onset), onset, NO_DAY).astype(np.int64)


def _add_baseline(records: Records, age: Integers, ethnicity: Integers) -> dict[str, Flags]:
    obese, smoker = records.chance(0.25), records.chance(0.17)
    hypertensive = records.chance(by_age(0.2, 0.5, age))
    coded = obese & records.chance(0.3)
    records.add(coded, records.days(-2000, -1), diagnosis("E66.9", "primary_care", None))
    bmi = np.where(obese, records.days(300, 420), records.days(190, 299)) / 10
    records.add(
        ~coded & (obese | records.chance(0.5)),
        records.days(-900, -1),
        laboratory("39156-5", "kg/m2"),
        bmi,
    )
    records.add(hypertensive, records.days(-3000, -1), diagnosis("I10X", "primary_care", None))
    records.add(smoker, records.days(-900, -1), local("smoker", "primary_care"))
    others = (local(code, "primary_care") for code in ("never_smoker", "never_smoker", "ex_smoker"))
    records.add_one_of(~smoker & records.chance(0.9), records.days(-900, -1), *others)
    for position, name in enumerate(ETHNICITIES):
        kind = local(f"ethnicity_{name.lower().replace(' ', '_')}", "primary_care")
        records.add((ethnicity == position) & records.chance(0.7), -400, kind)
    for code, curve in HISTORIES.items():
        places = diagnosis(code, position=2), diagnosis(code, "primary_care", None)
        records.add_one_of(records.chance(by_age(*curve, age)), records.days(-3000, -1), *places)
    for code, curve in MEDICINES.items():
        records.add(records.chance(by_age(*curve, age)), records.days(-130, -1), drug(code))
    records.add(records.chance(0.05), records.days(-3000, -1), local("major_surgery", "hospital"))
    records.add(
        records.chance(0.1),
        records.days(-700, -1),
        laboratory("62238-1", "mL/min/1.73m2"),
        records.days(14, 110),
    )
    records.add(
        records.chance(0.1),
        records.days(-700, 600),
        laboratory("59261-8", "mmol/mol"),
        records.days(30, 50),
    )
    records.add(
        records.chance(0.02), records.days(-700, 600), local("diabetes_care", "primary_care")
    )
    need = records.random.beta(0.8, 3, records.people)
    for chapter in range(1, 9):
        records.add(
            records.chance(need),
            records.days(-365, -1),
            Kind("bnf", f"{chapter:02}01010A0", "pharmacy"),
        )
        records.add(records.chance(need), records.days(-400, -1), local("visit", "primary_care"))
    return {"obese": obese, "smoker": smoker, "hypertensive": hypertensive}


def _add_infection(records: Records, age: Integers, proneness: Floats) -> Integers:
    wave = np.choose(
        records.pick(3, 5, 2),
        [records.days(50, 160), records.days(240, 400), records.days(480, 665)],
    )
    # A few dates are wrong, and put the infection before the study.
    day = np.where(records.chance(0.001), -20, wave)
    infected = records.chance(1 - np.exp(-0.2 * proneness))
    records.add_one_of(
        infected,
        day,
        local("sars_cov_2_positive", "laboratory"),
        diagnosis("U07.1", "primary_care", None),
    )
    admitted, delay = infected & records.chance(by_age(0.12, 0.4, age)), records.days(0, 30)
    records.add(admitted, day + delay, diagnosis("U071", position=2))
    records.add(admitted & records.chance(0.2), day + delay, local("icu_admission", "hospital"))
    records.add(
        records.chance(0.05), records.days(50, 665), diagnosis("U07.2", "primary_care", None)
    )
    return np.where(infected, day, NO_DAY)


def _add_certificates(records: Records, death: Integers, cause: np.ndarray) -> None:
    for code in np.unique(cause):
        records.add((death != NO_DAY) & (cause == code), death, diagnosis(str(code), "death"))
    # A mere mention is no infection, by the protocol.
    mentioned = (death != NO_DAY) & (cause != "U07.1") & records.chance(0.05)
    records.add(mentioned, death, diagnosis("U07.1", "death", 2))


def _batch(records: Records) -> dict[str, pd.DataFrame]:
    age_days = (365.25 * (17.5 + 80 * records.random.beta(1.3, 2, records.people))).astype(np.int64)
    age, male = age_days // 365, records.chance(0.49)
    ethnicity, deprivation = records.pick(*ETHNICITIES.values()), records.days(1, 10)
    has = _add_baseline(records, age, ethnicity)
    # These raise the risk of infection and of every outcome, and so confound.
    proneness = (
        3.0 ** has["obese"]
        * 2.0 ** has["hypertensive"]
        * 1.6 ** has["smoker"]
        * 1.05 ** (5 - deprivation)
    )
    infected = _add_infection(records, age, proneness)
    hazard = proneness * np.exp(0.015 * (age - 50)) * 1.1**male / 2
    death = np.where(records.chance(by_age(0.006, 0.8, age)), records.days(-60, 700), NO_DAY)
    cause = np.array(OTHER_CAUSES, "U5")[records.pick(2, 1, 1)]
    cause[(death - 28 <= infected) & (infected <= death)] = "U07.1"
    for name, (code, yearly, power) in OUTCOMES.items():
        onset = _onset(records, hazard * yearly / 365.25, infected, HAZARD_RATIOS**power)
        happens = (onset != NO_DAY) & ~(male & (name == "gestational_diabetes"))
        if name in FATAL:
            dies = happens & (onset < death) & records.chance(0.1)
            death, cause = np.where(dies, onset, death), np.where(dies, code, cause)
            # Half are known only by the certificate.
            happens &= ~(dies & records.chance(0.5))
        in_practice, in_hospital = diagnosis(code, "primary_care", None), diagnosis(code)
        records.add_one_of(happens, onset, in_practice, in_practice, in_hospital)
        records.add(happens & records.chance(0.3), onset + records.days(0, 40), in_hospital)
        records.add(records.chance(3 * yearly), records.days(-1500, -1), in_practice)
        if not name.endswith(("diabetes", "self_harm")):
            records.add(
                records.chance(yearly / 2), records.days(0, 665), diagnosis(code, position=3)
            )
    vaccinated = np.where(records.chance(0.001), -5, 350 + 3 * (95 - age) + records.days(0, 60))
    records.add_one_of(
        records.chance(0.75), vaccinated, local("covid_vaccine", "primary_care"), drug("J07BN01")
    )
    _add_certificates(records, death, cause)

    def mostly(values: np.ndarray, missing: float) -> pd.Series:
        return pd.Series(values, dtype=object).mask(records.chance(missing), None)

    person = np.arange(records.people)
    people = {
        "person": person,
        "sex": mostly(np.where(male, "male", "female"), 0.001),
        "birth_day": -age_days,
        "death_day": death,
        "region": np.array(REGIONS)[records.days(0, len(REGIONS) - 1)],
        "ethnicity": mostly(np.array(list(ETHNICITIES))[ethnicity], 0.25),
        "deprivation": mostly(deprivation.astype(str), 0.01),
    }
    joined, moved = records.days(-6000, -100), records.chance(0.2)
    move = np.where(moved, joined // 2, NO_DAY)
    enrolment = [
        pd.DataFrame({"person": person, "start_day": joined, "end_day": move}),
        pd.DataFrame({"person": person[moved], "start_day": move[moved] + 1, "end_day": NO_DAY}),
    ]
    events = records.events(death, duplicated=0.02)
    return {"person": pd.DataFrame(people), "enrolment": pd.concat(enrolment), "event": events}
