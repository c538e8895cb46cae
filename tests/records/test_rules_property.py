"""The western-cape template's SQL agrees with its rules written as plain loops."""

import random
from collections import namedtuple
from datetime import date, timedelta

import pytest

import epimart
from support import Mart

INDEX = date(2020, 3, 1)
Event = namedtuple("Event", "day system code value unit supply", defaults=["", "", ""])
DRUGS = {
    "J05AR06": {"tenofovir", "emtricitabine", "efavirenz"},
    "J05AR01": {"zidovudine", "lamivudine"},
    "J05AF05": {"lamivudine"},
    "J05AG03": {"efavirenz"},
    "J05AJ03": {"dolutegravir"},
    "J05AB01": set(),
}


def random_event(draw):
    day = draw.choice([draw.randint(-400, 5), draw.randrange(-180, 31, 30) + draw.randint(-1, 1)])
    return draw.choice(
        [
            *[Event(day, "atc", draw.choice(list(DRUGS)), supply=draw.choice(["", 0, 28, 31, 61]))]
            * 3,
            *[Event(day, "loinc", "62238-1", draw.choice([30, 45, 59, 60]), "mL/min/1.73m2")] * 3,
            Event(day, "loinc", "4548-4", draw.choice([5.9, 6.5, 6.6, 7, 8.9, 9]), "%"),
            Event(day, "loinc", "59261-8", draw.choice([47, 48, 53, 54, 74, 75]), "mmol/mol"),
            Event(day, "loinc", "14771-0", draw.choice([7.0, 7.1]), "mmol/L"),
            Event(day, "icd10", draw.choice(["E11.9", "e10", "E14", "B20X", "B24", "J06"])),
        ]
    )


def hba1c(events):
    scales = {"4548-4": (1, 0), "59261-8": (0.09148, 2.152)}
    return [
        (e.day, e.value * scales[e.code][0] + scales[e.code][1]) for e in events if e.code in scales
    ]


def diabetes(events):
    high = [day for day, percent in hba1c(events) if percent > 6.5]
    high += [e.day for e in events if e.code in ("E11.9", "e10")]
    return high, [e.day for e in events if e.code == "14771-0" and e.value > 7]


def ckd(events):
    results = [e for e in events if e.code == "62238-1"]
    return [
        last.day
        for first in results
        for last in results
        if last.day - first.day > 90
        and all(e.value < 60 for e in results if first.day <= e.day <= last.day)
    ], []


def hiv(events):
    given = [
        (e.day, 30 if e.supply == "" else e.supply, DRUGS[e.code])
        for e in events
        if e.code in DRUGS
    ]
    covered, moderate = [], [e.day for e in events if e.code in ("B20X", "B24")]
    for day in range(-400, 1):
        taking = {
            drug for start, days, drugs in given if start <= day < start + days for drug in drugs
        }
        if len(taking) >= 3 or (len(taking) == 2 and "dolutegravir" in taking):
            covered.append(day)
        if len({drug for start, _, drugs in given if start == day for drug in drugs}) >= 2:
            moderate.append(day)
    # A gap of over 30 days starts the count again.
    run = []
    for day in covered:
        run = [*run, day] if run and day - run[-1] - 1 <= 30 else [day]
        if len(run) > 60:
            return [day], moderate
    return [], moderate


@pytest.mark.parametrize("seed", [1])
def test_agreement_on_generated_patients(tmp_path, seed):
    draw = random.Random(seed)
    patients = {
        str(n): [random_event(draw) for _ in range(draw.randint(0, 14))] for n in range(1000)
    }
    epimart.init("western-cape", tmp_path)
    (tmp_path / "data" / "person.csv").write_text(
        "person_id,sex,birth_date\n" + "".join(f"{person},f,1970-01-01\n" for person in patients)
    )
    (tmp_path / "data" / "event.csv").write_text(
        "person_id,date,system,code,value,unit,days_supply\n"
        + "".join(
            ",".join(map(str, [person, INDEX + timedelta(event.day), *event[1:]])) + "\n"
            for person, events in patients.items()
            for event in events
        )
    )
    flags, bands = set(), {}
    for person, events in patients.items():
        before = [event for event in events if event.day <= 0]
        for rules in (diabetes, ckd, hiv):
            high, moderate = rules(before)
            if high or moderate:
                first = INDEX + timedelta(min(high + moderate))
                flags.add((person, rules.__name__, "high" if high else "moderate", first))
        if results := hba1c(before):
            latest = max(results)[1]
            bands[person] = "<7%" if latest < 7 else "7 to <9%" if latest < 9 else "≥9%"
    mart = Mart(epimart.refresh(tmp_path))
    assert len({flag[1:3] for flag in flags}) == 5
    assert set(mart.rows("from mart.condition_flag")) == flags
    measured = (
        "select person_id, latest_hba1c from mart.person_profile where latest_hba1c is not null"
    )
    assert dict(mart.rows(measured)) == bands
