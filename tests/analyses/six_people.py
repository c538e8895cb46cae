"""A line list small enough to work by hand, in which each row has a job."""

PEOPLE = """
    person_id,sex,age,entry_date,exit_date,event,a,b,bmi
    one_day,f,20,2020-01-01,2020-01-01,1,yes,yes,30
    healthy,f,39,2020-01-01,2020-01-10,0,no,no,29.9
    one_known,m,40,2020-01-01,2020-01-20,1,yes,,
    unknown,,70,2020-01-01,2020-01-30,0,no,,18
    child,m,19,2020-01-01,2020-01-05,1,no,no,20
    no_age,m,,2020-01-01,2020-01-05,0,no,no,20
"""
STUDY = """
    settings.age_bands = [20, 40, 60, 70]
    parameters = { youngest = 20, last_day = 2020-12-31 }
    sources.cohort.columns.bmi.type = "number"
    conditions = { a = {}, b = {} }
    variables.weight = { sql = "bmi", cuts = [25, 30] }
    variables.heavy = { sql = "weight = '≥30'" }

    [cohorts.adults]
    end = "last_day"
    criteria = [{ description = "adult", where = "age >= youngest" }]

    [cohorts.early]
    based_on = "adults"
    parameters = { last_day = 2020-01-10 }
    criteria = [{ description = "sex known", where = "sex is not null" }]

    [analyses]
    table = { type = "counts", cohort = "adults", group = "event", by = ["sex", ["sex", "a"]] }
    rate = { type = "rate", cohort = "adults", by = ["all", "age_band", "region"], per = 1 }
    cluster = { type = "multimorbidity", cohort = "adults" }
"""
