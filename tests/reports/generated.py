"""Small simulated studies of every type of analysis, with sparse cells and planted markers."""

import random
from dataclasses import dataclass
from datetime import date, timedelta

from support import write_study

POLICIES = {
    "none": 'policy = "none"',
    "round": 'policy = "round"',
    "suppress": 'policy = "suppress"',
    "midpoint": 'rates = "midpoint6"',
    "suppress_midpoint": 'policy = "suppress", rates = "midpoint6"',
}
START, END = date(2020, 1, 1), date(2020, 6, 9)
TRAITS = {
    "sex": ("female", "male"),
    "age": ("20-49", "50+"),
    "region": ("north", "south", "west"),
    "diabetes": ("no", "yes"),
    "hiv": ("no", "yes"),
    "event": ("no", "yes"),
    "known": ("no", "yes"),
}
SETTING = """
parameters = { index_date = 2020-01-01, study_end = 2020-06-09 }
settings.age_bands = [20, 50]
sources.person.columns = { dose.type = "date", last_seen.type = "date", bmi.type = "number" }
sources.event = {}
sources.population = {}
sources.prevalence = {}
codelists.diabetes = { system = "local", codes = "diabetes" }
codelists.hiv = { system = "local", codes = "hiv" }
codelists.stroke = { system = "local", codes = "stroke" }
conditions.diabetes.rules = [{ codes = "diabetes" }]
conditions.hiv.rules = [{ codes = "hiv" }]

[cohorts.known]
end = "last_seen"
event_date = "death_date"
criteria = [{ description = "known BMI", where = "bmi is not null" }]

[reports.own]
show = "sql"
title = "Own"
sql = '''select region, sex, count(*) as people, count_if(event) as events
from mart.cohort_member group by all order by all'''
derived = { percent = "100 * events / people" }

[reports.own_places]
show = "sql"
title = "Own places"
sql = "select postcode, count(*) as people from mart.cohort_member group by all order by all"

[reports.own_days]
show = "sql"
title = "Own days"
sql = "select exit_date, count(*) as people from mart.cohort_member where region = 'west' group by 1"
"""
ANALYSES = {
    "counts": """
        [analyses.by_event]
        type = "counts"
        group = "event"
        by = ["sex", "region", "diabetes", ["sex", "region"]]
        [analyses.risks]
        type = "counts"
        group = "hiv"
        by = ["region", "age_band"]
        risk_per = 100
        [analyses.place_rows]
        type = "counts"
        by = "postcode"
        [analyses.place_columns]
        type = "counts"
        group = "postcode"
    """,
    "summary": """
        [analyses.table_one]
        type = "summary"
        variables = ["sex", "region", "postcode", "bmi", "age"]
        medians = "age"
        group = "hiv"
        tests = true
    """,
    "proportion": """
        [sources.uptake]
        table = "uptake"
        [analyses.uptake]
        type = "proportion"
        table = "uptake"
        numerator = "had"
        denominator = "due"
        by = ["all", "place"]
    """,
    "epicurve": """
        [analyses.exits]
        type = "epicurve"
        date = "exit_date"
        interval = "quarter"
        by = ["all", "postcode"]
        share = "event"
    """,
    "risk": """
        [analyses.risk_ratios]
        type = "risk"
        outcome = "event"
        covariates = ["region", "diabetes"]
        univariable = true
    """,
    "mantel_haenszel": """
        [analyses.pooled]
        type = "mantel_haenszel"
        measure = "risk"
        exposure = "diabetes"
        strata = "region"
    """,
    "propensity": """
        [propensity.diabetes]
        treatment = "diabetes"
        covariates = ["sex", "region", "postcode"]
        method = "att"
        [analyses.weighted_curves]
        type = "curve"
        by = "diabetes"
        propensity = "diabetes"
        days = [60]
    """,
    "rate": """
        [analyses.rates]
        type = "rate"
        by = ["all", "sex", "region", "hiv"]
    """,
    "standardised_rate": """
        [analyses.standard]
        type = "standardised_rate"
        by = ["all", "region"]
    """,
    "smr": """
        [analyses.excess]
        type = "smr"
        exposure = "diabetes"
        strata = "sex"
    """,
    "multimorbidity": """
        [analyses.several]
        type = "multimorbidity"
    """,
    "curve": """
        [analyses.curves]
        type = "curve"
        by = ["all", "region", "postcode"]
        days = [1, 60, 120]
    """,
    "cox": """
        [analyses.hazards]
        type = "cox"
        covariates = ["region", "hiv"]
        [analyses.place_hazards]
        type = "cox"
        covariates = ["sex", "postcode", ["sex", "postcode"]]
    """,
    "logistic": """
        [analyses.odds]
        type = "logistic"
        outcome = "event"
        covariates = ["region", "diabetes"]
    """,
    "poisson": """
        [analyses.rate_ratios]
        type = "poisson"
        covariates = ["region", "sex"]
    """,
    "bias": """
        [analyses.confounded]
        type = "bias"
        draws = 1000
        confounder_prevalence = { estimate = 0.3, sd = 0.03 }
        confounder_effect = { estimate = 1.5, lower = 1.3, upper = 1.7 }
        exposures.hiv.association = { estimate = 0.6, lower = 0.5, upper = 0.7 }
        exposures.hiv.effect = { analysis = "hazards", variable = "hiv", level = "yes" }
    """,
    "incidence": """
        [analyses.new_strokes]
        type = "incidence"
        outcome = "stroke"
        interval = "overall"
        by = ["all", "region", "postcode"]
        standard = "who_2000_2025"
    """,
    "prevalence": """
        [analyses.with_hiv]
        type = "prevalence"
        outcome = "hiv"
        interval = "overall"
        by = ["all", "region", "postcode"]
    """,
    "exposure": """
        [exposure]
        date = "dose"
        periods = [28, 90]
        minimal = ["sex"]
        minimum_events = 5
        excess_risk_by = "sex"
        [outcomes.stroke]
        codes = "stroke"
    """,
    "risk_model": """
        [risk_model]
        ratio = 0.9
        relative_risk = 2
        hospitalisation_ratio.central = { 0 = 0.01, 50 = 0.1 }
        reference_location = "Kenya"
        adjust_for_frailty = false
    """,
}


@dataclass(frozen=True)
class Generated:
    # Each person's traits, as in TRAITS.
    people: list[dict[str, str]]
    # Identifiers, dates and rare labels.
    markers: set[str]
    extracts: dict[str, str]

    def write(self, folder, policy, kinds=ANALYSES):
        analyses = "\n".join(line.strip() for kind in kinds for line in ANALYSES[kind].splitlines())
        study = f"disclosure = {{ {POLICIES[policy]} }}\n{SETTING}{analyses}"
        return write_study(folder, study, **self.extracts)


def generate(seed):
    draw = random.Random(seed)
    size, unknown = draw.randint(150, 260), draw.randint(1, 3)
    regions = [draw.uniform(6, 12), draw.uniform(1.5, 5), draw.uniform(0.5, 1.5)]
    risks = {region: draw.choice([0.1, 0.3, 0.5, 0.85]) for region in TRAITS["region"]}
    people, markers, events = [], set(), ["person_id,date,system,code"]
    rows = ["person_id,sex,birth_date,death_date,last_seen,dose,region,postcode,bmi"]

    def day(first, last, chance=1):
        found = START + timedelta(draw.randint(first, last)) if draw.random() < chance else ""
        markers.add(str(found))
        return found

    def answer(chance):
        return "yes" if draw.random() < chance else "no"

    for number in range(size):
        region = draw.choices(TRAITS["region"], regions)[0]
        person = {
            **{name: draw.choice(TRAITS[name]) for name in ("sex", "age")},
            **{"region": region, "diabetes": answer(0.3), "hiv": answer(0.12)},
            **{"event": answer(risks[region]), "known": "yes" if number >= unknown else "no"},
        }
        name = f"PERSON{number:04}X"
        postcode = f"RARE{number}X" if size - number <= 12 else f"common{number % 2}"
        born = day(-16_000, -9000) if person["age"] == "20-49" else day(-30_000, -20_000)
        died = day(2, 150, person["event"] == "yes")
        last = died or day(2, 150, 0.3) or END
        bmi = draw.randint(18, 40) if person["known"] == "yes" else ""
        own = name, person["sex"], born, died, last, day(1, 30, 0.7), region, postcode, bmi
        rows.append(",".join(map(str, own)))
        days = {code: day(-99, -1, person[code] == "yes") for code in ("diabetes", "hiv")}
        days["stroke"] = day(1, 150, 0.6)
        events += [f"{name},{on},local,{code}" for code, on in days.items() if on]
        markers |= {name, postcode * postcode.startswith("RARE")}
        people.append(person)
    strata = [f"Kenya,{sex},{age}" for sex in "fm" for age in (0, 50)]
    prevalence = [f"{each},{name},0.1" for each in strata for name in ("diabetes", "hiv")]
    extracts = {
        "person": rows,
        "event": events,
        "uptake": [
            "place,had,due",
            "wide,41,90",
            "narrow,3,22",
            *(f"RARE{size - n}X,1,1" for n in range(1, 13)),
        ],
        "population": ["location,sex,age_start,population", *(f"{each},1000" for each in strata)],
        "prevalence": ["location,sex,age_start,condition,prevalence", *prevalence],
    }
    return Generated(people, markers - {""}, {n: "\n".join(lines) for n, lines in extracts.items()})
