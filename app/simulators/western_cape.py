"""Raw records of a simulated province, with the Western Cape study's figures planted in them."""

from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from epimart.simulators import western_cape_evidence as evidence
from epimart.simulators.draws import Flags, Floats, Integers
from epimart.simulators.records import NO_DAY, Records, diagnosis, laboratory, local, write_batches

INDEX_DATE, STUDY_DAYS, RECORD_DAYS = "2020-03-01", 101, 108
PAPER_PEOPLE, PAPER_CASES, PAPER_DEATHS = 3_460_932, 22_304, 625
AGE_CUTS = np.array([20, 40, 50, 60, 70, 95])
AGE_SHARES = (55.6, 17.6, 13.0, 8.0, 5.8)
# Overall prevalence, and its relative level in each age band.
CONDITIONS = {
    "hiv": (0.156, (1, 1.6, 0.9, 0.35, 0.08)),
    "diabetes": (0.078, (0.12, 0.8, 1.8, 2.8, 3)),
    "hypertension": (0.164, (0.15, 1, 2, 2.8, 3)),
    "ckd": (0.018, (0.05, 0.4, 1.3, 3.5, 7)),
    "copd_asthma": (0.056, (0.6, 1, 1.6, 2, 1.8)),
}
# Never, previous, intensive and sensitive, intensive and resistant, continuation.
TUBERCULOSIS_SHARES = np.array([0.902, 0.082, 0.0055, 0.00035, 0.0099])
# Supplementary Table 3b, with its swapped rows for kidney and lung disease put right.
HAZARD_RATIOS = {
    "male": (1, 1.45),
    "band": (1, 2.84, 7.85, 11.64, 16.96),
    "diabetes_control": (5.34, 8.51, 11.99, 2.91, 1),
    "hypertension": (1, 1.31),
    "ckd": (1, 1.86),
    "copd_asthma": (1, 0.92),
    "tuberculosis": (1, 1.49, 5.54, 26.54, 0.33),
    "hiv": (1, 2.14),
}
REGIONS = 13
# Supplementary Table 7.
OBESITY_ODDS: dict[str, dict[object, float]] = {
    "hiv_status": {"negative": 1, "untreated": 0.62, "treated": 0.47},
    "sex": {"male": 1, "female": 5.56},
    "age": {15: 1, 25: 3.85, 35: 7.72, 45: 8.41, 55: 8.21, 65: 5.36},
}
SURVEY_PEOPLE, SURVEY_CLUSTERS, SURVEY_STRATA = 12_000, 600, 18


def simulate(folder: Path, people: int, seed: int) -> None:
    # At the paper's risk a small province would have too few deaths to fit a model to.
    deaths = max(people * PAPER_DEATHS / PAPER_PEOPLE, min(PAPER_DEATHS, 0.02 * people))
    residents: Counter[tuple[str, int, str]] = Counter()
    write_batches(folder, people, seed, INDEX_DATE, partial(_batch, deaths / people, residents))
    population = pd.DataFrame(
        # People who use private care, or none, are mostly without HIV.
        ("Simulated province", sex, age, hiv, 1 + round(residents[sex, age, hiv] * share))
        for sex in ("female", "male")
        for age in AGE_CUTS[:-1].tolist()
        for hiv, share in (("no", 1.4), ("yes", 1.02))
    )
    header = ["location", "sex", "age_start", "hiv", "population"]
    population.to_csv(folder / "population.csv", index=False, header=header, lineterminator="\n")
    _survey(np.random.default_rng(seed)).to_csv(
        folder / "survey.csv", index=False, lineterminator="\n"
    )


def _traits(records: Records) -> dict[str, Integers | Flags]:
    band = records.pick(*AGE_SHARES)
    traits: dict[str, Integers | Flags] = {"band": band, "male": records.chance(0.423)}
    for name, (prevalence, levels) in CONDITIONS.items():
        mean_level = np.average(levels, weights=AGE_SHARES)
        traits[name] = records.chance(prevalence * np.array(levels)[band] / mean_level)
    traits["diabetes_control"] = np.where(traits["diabetes"], records.pick(17, 18, 25, 40), 4)
    excess = np.where(traits["hiv"], 2.9, 0.65)
    phase = 1 + records.pick(*TUBERCULOSIS_SHARES[1:])
    traits["tuberculosis"] = phase * records.chance((1 - TUBERCULOSIS_SHARES[0]) * excess)
    return traits


def _day_of(records: Records, risk: Floats | float) -> Integers:
    """The day of an event with a constant hazard and this risk over the study, or NO_DAY."""
    day = np.floor(records.random.exponential(STUDY_DAYS / np.asarray(risk), records.people))
    return np.where(day < RECORD_DAYS, day, NO_DAY).astype(np.int64)


def _batch(
    death_risk: float, residents: Counter[tuple[str, int, str]], records: Records
) -> dict[str, pd.DataFrame]:
    traits = _traits(records)
    has = {name: traits[name].astype(bool) for name in CONDITIONS}
    band = traits["band"].astype(np.int64)
    region = records.random.integers(0, REGIONS, records.people)
    hazard = np.linspace(0.4, 1.6, REGIONS)[region]
    for name, ratios in HAZARD_RATIOS.items():
        hazard *= np.array(ratios)[traits[name].astype(np.int64)]
    covid_death = _day_of(records, death_risk * hazard / hazard.mean())
    other_death = _day_of(records, 0.0006 * 2.0**band)
    # A few are too young, died earlier or have not been seen lately, for the criteria to remove.
    young, dead, unseen = (records.chance(share) for share in (0.004, 0.002, 0.004))
    other_death = np.where(dead, records.days(-300, -1), other_death)
    death, of_covid = np.minimum(covid_death, other_death), covid_death < other_death

    survived = (death == NO_DAY) & records.chance(max(PAPER_CASES / PAPER_PEOPLE, 6 * death_risk))
    diagnosed = np.where(
        of_covid, np.maximum(death - records.days(0, 14), 0), records.days(0, RECORD_DAYS - 1)
    )
    records.add(survived | of_covid, diagnosed, diagnosis("U07.1", "laboratory", None))
    records.add(survived, diagnosed, laboratory("94500-6", result="detected"))
    records.add(of_covid, death, diagnosis("U071", "death"))
    visit = local("visit", "primary_care")
    records.add(~unseen, records.days(-1096, -301), visit)
    records.add(unseen, -1097, visit)
    for _ in range(3):
        records.add(~unseen & records.chance(0.8), records.days(-1500, 100), visit)
    evidence.add_hiv(records, has["hiv"])
    evidence.add_diabetes(records, has["diabetes"], np.minimum(traits["diabetes_control"], 3))
    evidence.add_kidney_disease(records, has["ckd"])
    evidence.add_tuberculosis(records, traits["tuberculosis"].astype(np.int64))
    evidence.add_treated(records, has["hypertension"], "C03AA03", "C03CA01")
    evidence.add_treated(records, has["copd_asthma"], "R03AC02", "R03BA01")
    evidence.add_irrelevant(records)

    # A day's margin keeps leap years from moving anyone across a band's edge.
    age_days = records.random.uniform(AGE_CUTS[band] * 365.25 + 2, AGE_CUTS[band + 1] * 365.25 - 2)
    people = pd.DataFrame(
        {
            "person": np.arange(records.people),
            "sex": np.where(traits["male"], "male", "female"),
            "birth_day": -np.where(young, records.days(6600, 7300), age_days.astype(np.int64)),
            "death_day": death,
            "region": np.array([f"District {n + 1:02}" for n in range(REGIONS)])[region],
        }
    )
    strata = pd.DataFrame(
        {"sex": people["sex"], "age": AGE_CUTS[band], "hiv": np.where(has["hiv"], "yes", "no")}
    )
    residents.update(strata.value_counts().to_dict())  # type: ignore[arg-type]
    return {"person": people, "event": records.events(death, duplicated=0.02)}


def _survey(random: np.random.Generator) -> pd.DataFrame:
    shares = {
        "hiv_status": [0.8, 0.11, 0.09],
        "sex": [0.45, 0.55],
        "age": [0.25, 0.23, 0.18, 0.14, 0.11, 0.09],
    }
    survey = pd.DataFrame({"person_id": [f"R{n:05}" for n in range(1, SURVEY_PEOPLE + 1)]})
    # These odds make 35.3% of people without HIV obese.
    odds = np.full(SURVEY_PEOPLE, 0.0505)
    for name, ratios in OBESITY_ODDS.items():
        level = random.choice(len(ratios), SURVEY_PEOPLE, p=shares[name])
        survey[name] = np.array(list(ratios))[level]
        odds *= np.array(list(ratios.values()))[level]
    survey["age"] += random.integers(0, 10, SURVEY_PEOPLE)
    # Each stratum is sampled at a rate of its own, and neighbours are somewhat alike.
    cluster = random.integers(0, SURVEY_CLUSTERS, SURVEY_PEOPLE)
    survey["stratum"], survey["cluster"] = cluster % SURVEY_STRATA + 1, cluster + 1
    survey["weight"] = np.round(
        150 * (1 + cluster % SURVEY_STRATA / 4) * random.lognormal(0, 0.3, SURVEY_PEOPLE), 1
    )
    odds *= random.lognormal(0, 0.2, SURVEY_CLUSTERS)[cluster]
    survey["obese"] = np.where(random.random(SURVEY_PEOPLE) < odds / (1 + odds), "yes", "no")
    return survey
