"""Raw records for the template `incidence`, with planted rates.

People are born, register, move away, come back and die during the ten years. Each condition leaves
further records after its onset, which only a washout tells from new cases.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from epimart.simulators.draws import Flags, Floats, Integers
from epimart.simulators.records import NO_DAY, Records, diagnosis, drug, write_batches

START, DAYS, YEAR = "2010-01-01", 3652, 365.25
AGE_BANDS = (0, 20, 40, 60, 80)
# For each 1,000 person-years at risk, in those bands. Diabetes's are women's at the start of 2015.
DIABETES_RATES = (0.2, 2.0, 7.0, 12.0, 9.0)
DIABETES_IN_MEN, DIABETES_EACH_YEAR = 1.3, 1.03
PNEUMONIA_RATES = (8.0, 4.0, 7.0, 20.0, 60.0)
# The rate is this much above its yearly mean in mid-January, and as much below it in mid-July.
PNEUMONIA_IN_WINTER = 0.5
WASHOUT_DAYS = 30

_PRIMARY_CARE = "primary_care"
_OTHER_RECORDS = (
    *(diagnosis(code, _PRIMARY_CARE) for code in ("I10", "J06.9", "J20.9", "M54.5", "E10.9")),
    *(drug(code) for code in ("J01CA04", "C09AA05", "N02BE01")),
)
Rate = Callable[[Integers], Floats]


def simulate(folder: Path, people: int, seed: int) -> None:
    write_batches(folder, people, seed, START, _batch)


def _batch(records: Records) -> dict[str, pd.DataFrame]:
    random, people = records.random, np.arange(records.people)
    birth = (DAYS - random.triangular(0, 0, 130, records.people) * YEAR).astype(np.int64) - 1
    birth = np.where(birth < -95 * YEAR, records.days(-60 * 365, 0), birth)
    is_male = records.chance(0.49)
    death = _deaths(records, birth)
    _add_diabetes(records, birth, is_male)
    _add_pneumonia(records, birth)
    for _ in range(6):
        day = records.days(-730, DAYS)
        records.add_one_of(day >= birth, day, *_OTHER_RECORDS)
    last_day = np.minimum(death, DAYS + 30)
    person = {"person": people, "sex": np.where(is_male, "male", "female")}
    return {
        "person": pd.DataFrame({**person, "birth_day": birth, "death_day": death}),
        "enrolment": _enrolments(records, birth, last_day),
        "event": records.events(last_day, duplicated=0.02),
    }


def _deaths(records: Records, birth: Integers) -> Integers:
    """Gompertz's law, among people who are alive at the start."""
    age, level, slope = np.maximum(-birth / YEAR, 0), 3e-5, 0.095
    luck = records.random.exponential(size=records.people)
    age_at_death = np.log(np.exp(slope * age) + slope * luck / level) / slope
    death = np.maximum(birth + age_at_death * YEAR, 0).astype(np.int64)
    return np.where(death < DAYS, death, NO_DAY)


def _enrolments(records: Records, birth: Integers, last_day: Integers) -> pd.DataFrame:
    joins = np.where(records.chance(0.7), records.days(-7000, -366), records.days(-365, DAYS - 1))
    joins = np.where((birth >= 0) & records.chance(0.9), birth, np.maximum(joins, birth))
    leaves = np.where(records.chance(0.3), np.maximum(joins, 0) + records.days(30, DAYS), NO_DAY)
    # Some come back, and some only change practice, which is no break.
    returns = leaves + np.where(records.chance(0.3), 1, records.days(60, 1000))
    is_back = records.chance(0.4)
    people = np.arange(records.people)
    starts = np.concatenate([joins, returns[is_back]])
    owners = np.concatenate([people, people[is_back]])
    ends = np.minimum(np.concatenate([leaves, np.full(is_back.sum(), NO_DAY)]), last_day[owners])
    table = {"person": owners, "start_day": starts, "end_day": np.where(ends < DAYS, ends, NO_DAY)}
    is_alive = starts <= last_day[owners]
    return pd.DataFrame({name: values[is_alive] for name, values in table.items()})


def _by_age(rates: tuple[float, ...], birth: Integers, day: Integers) -> Floats:
    band = np.searchsorted(AGE_BANDS, (day - birth) / YEAR, side="right") - 1
    return np.where(day >= birth, np.take(rates, band), 0)


def _onsets(
    records: Records, rate: Rate, highest: float, first_day: int
) -> Iterator[tuple[Flags, Integers]]:
    """Who falls ill next and when, by thinning a Poisson process (Lewis and Shedler 1979)."""
    time = np.full(records.people, float(first_day))
    while (time < DAYS).any():
        time += records.random.exponential(1000 * YEAR / highest, records.people)
        day = np.floor(np.minimum(time, DAYS)).astype(np.int64)
        yield (time < DAYS) & records.chance(rate(day) / highest), day


def _add_diabetes(records: Records, birth: Integers, is_male: Flags) -> None:
    def rate(day: Integers) -> Floats:
        trend = DIABETES_EACH_YEAR ** (day / YEAR - 5)
        return _by_age(DIABETES_RATES, birth, day) * np.where(is_male, DIABETES_IN_MEN, 1) * trend

    highest = max(DIABETES_RATES) * DIABETES_IN_MEN * DIABETES_EACH_YEAR**5
    onset = np.full(records.people, NO_DAY, np.int64)
    for falls_ill, day in _onsets(records, rate, highest, -20 * 365):
        onset = np.where(falls_ill, np.minimum(onset, day), onset)
    is_ill = onset != NO_DAY
    kinds = diagnosis("E11.9", _PRIMARY_CARE), diagnosis("E11", _PRIMARY_CARE), diagnosis("E11.2")
    records.add_one_of(is_ill, onset, *kinds)
    for _ in range(4):
        records.add_one_of(is_ill, np.minimum(onset + records.days(1, 3000), NO_DAY), *kinds)


def _add_pneumonia(records: Records, birth: Integers) -> None:
    def rate(day: Integers) -> Floats:
        season = 1 + PNEUMONIA_IN_WINTER * np.cos(2 * np.pi * (day - 14) / YEAR)
        return np.asarray(_by_age(PNEUMONIA_RATES, birth, day) * season)

    highest = max(PNEUMONIA_RATES) * (1 + PNEUMONIA_IN_WINTER)
    washed_until = np.full(records.people, -NO_DAY, np.int64)
    for falls_ill, day in _onsets(records, rate, highest, -365):
        is_new, end = falls_ill & (day > washed_until), day + records.days(3, 21)
        records.add(is_new, day, diagnosis("J18.9"), end_day=end)
        is_seen_again, visit = is_new & records.chance(0.5), end + records.days(1, WASHOUT_DAYS)
        records.add(is_seen_again, visit, diagnosis("J18", _PRIMARY_CARE), end_day=visit)
        last = np.where(is_seen_again, visit, end)
        washed_until = np.where(is_new, last + WASHOUT_DAYS, washed_until)
