"""One study made of the example on each type's page, over simulated records."""

import random
import re
from datetime import date, timedelta

from support import ROOT, write_study

PAGES = ROOT / "docs" / "reference" / "analyses"
# What the examples may take for granted.
SETTING = """
parameters = { index_date = 2020-01-01, study_end = 2020-06-09 }
settings.age_bands = [20, 50, 70]
sources.person.columns.first_dose.type = "date"
sources.event = {}
sources.population = {}
sources.prevalence = {}
codelists.diabetes = { system = "local", codes = "diabetes" }
codelists.hiv = { system = "local", codes = "hiv" }
codelists.stroke = { system = "local", codes = "stroke" }
conditions.diabetes.rules = [{ codes = "diabetes" }]
conditions.hiv.rules = [{ codes = "hiv" }]
cohorts.everyone = { end = "study_end", event_date = "death_date" }
"""
# What no page's first example has.
FURTHER = """
[sources.reference_rate]
[sources.areas]
table = "areas"
[surveys.sample]
weights = "deprivation"
strata = "region"
clusters = "month(birth_date)"
[propensity.paired]
treatment = "hiv"
covariates = ["age", "sex"]
splines = { age = 3 }
method = "match"
exact = "region"
[analyses]
outside = { type = "smr", reference = "reference_rate", by = ["all", "hiv"] }
by_area = { type = "smr", reference = "reference_rate", table = "areas", events = "deaths", time = "people" }
smr_ratio = { type = "poisson", expected = "reference_rate", covariates = "hiv" }
pooled_time = { type = "poisson", covariates = ["hiv", "age_band"], split_by_age = true }
sampled_counts = { type = "counts", by = "hiv", survey = "sample" }
sampled_odds = { type = "logistic", outcome = "event", covariates = "hiv", survey = "sample" }
paired_odds = { type = "logistic", outcome = "event", covariates = "hiv", propensity = "paired" }
conditional = { type = "logistic", outcome = "event", covariates = "hiv", strata = "region" }
"""


def example_of(kind):
    return re.search(r"```toml\n(.*?)```", (PAGES / f"{kind}.md").read_text("utf-8"), re.DOTALL)[1]


def _records():
    draw = random.Random(1)
    people = ["person_id,sex,birth_date,death_date,region,deprivation,first_dose,statin"]
    events = ["person_id,date,system,code,position"]

    def sometimes(chance, first=0, last=160):
        return (
            date(2020, 1, 1) + timedelta(draw.randint(first, last))
            if draw.random() < chance
            else ""
        )

    for person in range(2000):
        born = date(1935, 1, 1) + timedelta(draw.randrange(23_000))
        traits = draw.choice("fm"), born, sometimes(0.2), draw.choice("NS"), draw.randint(1, 5)
        people.append(
            ",".join(map(str, (person, *traits, sometimes(0.8, last=40), person % 3 == 0)))
        )
        days = {
            "diabetes": sometimes(0.3, -99, -1),
            "hiv": sometimes(0.2, -99, -1),
            "stroke": sometimes(0.5),
        }
        events += [f"{person},{day},local,{code},1" for code, day in days.items() if day]
    return {"person": "\n".join(people), "event": "\n".join(events)}


def write_documented_study(folder, kinds):
    strata = [f"Kenya,{sex},{age}" for sex in "fm" for age in (0, 50)]
    prevalence = [f"{each},{name},0.1" for each in strata for name in ("diabetes", "hiv")]
    return write_study(
        folder,
        SETTING + FURTHER + "".join(map(example_of, kinds)),
        **_records(),
        uptake="district,vaccinated,eligible\nA,412,530\nB,198,310",
        areas="age_start,year,deaths,people\n0,2020,30,900\n50,2020,80,700",
        reference_rate="age_start,year,rate\n0,2019,0.1\n50,2019,0.2\n0,2020,0.3\n50,2020,0.4",
        population="\n".join(["location,sex,age_start,population", *(f"{s},1000" for s in strata)]),
        prevalence="\n".join(["location,sex,age_start,condition,prevalence", *prevalence]),
    )
