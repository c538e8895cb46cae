"""The western-cape template's definitions, on patients written as `date:record`."""

import pytest

import epimart
from support import Mart

RECORDS = {
    "art": "atc,J05AR27,pharmacy,,,90",
    "prophylaxis": "atc,J05AR27,pharmacy,,,28",
    "isoniazid": "atc,J04AC01,pharmacy,,,30",
    "isoniazid_with_b6": "atc,J04AC51,pharmacy,,,30",
    "isoniazid_with_cotrimoxazole": "atc,J04AM08,pharmacy,,,30",
    "four_drugs": "atc,J04AM06,pharmacy,,,30",
    "xpert": "loinc,85362-2,laboratory,positive,,",
    "xpert_mtb": "loinc,85362-2,laboratory,MTB detected,,",
    "xpert_negative": "loinc,85362-2,laboratory,MTB not detected,,",
    "xpert_trace": "loinc,85362-2,laboratory,Trace,,",
    "smear_3": "loinc,11545-1,laboratory,3+,,",
    "smear_scanty": "loinc,11545-1,laboratory,scanty,,",
    "resistant": "loinc,89372-7,laboratory,detected,,",
    "load_50000": "loinc,20447-9,laboratory,50000,copies/mL,",
    "load_tnd": "loinc,20447-9,laboratory,Target not detected,,",
    "load_ldl": "loinc,20447-9,laboratory,Lower than detectable limit,,",
    "load_clotted": "loinc,20447-9,laboratory,Clotted,,",
    "pcr": "loinc,94500-6,laboratory,Detected,,",
    "pcr_negative": "loinc,94500-6,laboratory,Not detected,,",
    "covid": "icd10,U07.1,hospital,,,",
    **{code: f"icd10,{code},hospital,,," for code in ("B24", "Z21", "A16.2", "A17.0")},
    **{code: f"loinc,{code},laboratory,50000,copies/mL," for code in ("25836-8", "70241-5")},
    "17856-6": "loinc,17856-6,laboratory,10,%,",
    **{code: f"loinc,{code},laboratory,30,mL/min," for code in ("98979-8", "48642-3", "48643-1")},
}
HIGH, MODERATE = {"hiv_certainty": "high"}, {"hiv_certainty": "moderate"}
NEVER, CURRENT = {"tuberculosis_history": "never"}, {"tuberculosis_history": "current"}
SUPPRESSED = {"hiv_control": "VL <1000 in 15 months, ART in 6"}
MONTHLY_ISONIAZID = " ".join(f"2019-{month:02}-05:isoniazid" for month in range(1, 13))
# A name that is not among RECORDS is an ATC code, dispensed for 90 days.
PATIENTS = {
    "2019-10-01:art 2020-01-10:isoniazid": NEVER | HIGH,
    "2020-01-10:isoniazid_with_b6 2020-02-10:isoniazid_with_cotrimoxazole": NEVER,
    "2020-01-10:four_drugs": CURRENT,
    f"{MONTHLY_ISONIAZID} 2020-02-20:xpert": CURRENT,
    "2019-01-05:xpert 2019-06-10:four_drugs 2020-02-20:xpert 2020-02-20:four_drugs": CURRENT,
    "2019-01-05:xpert 2019-06-10:four_drugs 2019-10-01:xpert": CURRENT,
    "2019-01-05:xpert 2019-06-10:four_drugs 2019-07-01:xpert": {"tuberculosis_history": "previous"},
    "2020-01-10:resistant": {"tuberculosis_phase": "intensive phase, rifampicin resistant"},
    "2020-01-10:xpert_mtb": CURRENT,
    "2020-01-10:smear_3": CURRENT,
    "2020-01-10:smear_scanty": CURRENT,
    "2020-01-10:xpert_negative 2020-01-11:xpert_trace": NEVER,
    "2020-01-10:A16.2": CURRENT,
    "2020-01-10:A17.0": CURRENT,
    "2019-03-05:load_50000 2019-10-05:load_tnd 2019-12-01:art": SUPPRESSED,
    "2019-03-05:load_50000 2019-10-05:load_ldl 2019-12-01:art": SUPPRESSED,
    "2019-03-05:load_50000 2019-10-05:load_clotted": {"recent_load": "≥1000"},
    "2020-05-01:pcr 2020-05-10:dies": {"outcome": "COVID-19, deceased"},
    "2020-05-01:pcr_negative 2020-05-10:dies": {"outcome": "No diagnosed COVID-19"},
    "2020-06-08:dies 2020-06-12:covid": {"outcome": "COVID-19, deceased"},
    "2015-01-01:prophylaxis 2017-01-01:prophylaxis 2019-01-01:prophylaxis": MODERATE,
    "2019-01-01:prophylaxis 2019-02-05:prophylaxis 2019-03-10:prophylaxis": HIGH,
    "2019-01-01:B24": MODERATE,
    "2019-01-01:Z21": MODERATE,
    "2019-01-01:25836-8": HIGH,
    "2019-01-01:70241-5": HIGH,
    "2019-01-01:J05AR24": HIGH,
    "2019-01-01:J05AG06 2019-01-01:J05AR03": HIGH,
    "2019-01-01:J05AR16 2019-01-01:J05AF07": HIGH,
    "2019-01-01:J05AR28 2019-01-01:J05AG01": HIGH,
    "2019-01-01:17856-6": {"diabetes_control": "HbA1c ≥9%"},
    **{f"2019-01-01:{c} 2019-06-01:{c}": {"ckd": True} for c in ("98979-8", "48642-3", "48643-1")},
    **{f"2019-01-01:{c}": {"hypertension": True} for c in ("C03EA01", "C03AB03", "C03AX01")},
    **{f"2019-01-01:{c}": {"copd_asthma": True} for c in ("R03AK06", "R03AL02", "R03CC02")},
}
NUMBERS = {records: number for number, records in enumerate(PATIENTS)}


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rules")
    epimart.init("western-cape", folder)
    people = ["person_id,sex,birth_date,death_date"]
    events = ["person_id,date,system,code,source,value,unit,days_supply"]
    for records, person in NUMBERS.items():
        dated = [record.split(":") for record in records.split()]
        death = "".join(day for day, name in dated if name == "dies")
        people.append(f"{person},f,1980-01-01,{death}")
        events.append(f"{person},2019-01-01,local,visit,,,,")
        for day, name in (each for each in dated if each[1] != "dies"):
            events.append(f"{person},{day},{RECORDS.get(name, f'atc,{name},pharmacy,,,90')}")
    (folder / "data" / "person.csv").write_text("\n".join(people))
    (folder / "data" / "event.csv").write_text("\n".join(events))
    return Mart(epimart.refresh(folder))


def member(mart, records, columns, cohort="active"):
    return mart.row(
        f"select {', '.join(columns)} from mart.cohort_member "
        f"where cohort = '{cohort}' and person_id = '{NUMBERS[records]}'"
    )


@pytest.mark.parametrize("records", PATIENTS)
def test_each_patient(mart, records):
    assert member(mart, records, PATIENTS[records]) == tuple(PATIENTS[records].values())


def test_a_diagnosis_after_death_is_a_case_from_the_day_of_death(mart):
    found = member(mart, "2020-06-08:dies 2020-06-12:covid", ["event", "days_at_risk"], "cases")
    assert found == (True, 1)


def test_unknown_results_are_warned_of(mart):
    for name in ("tuberculosis_test", "viral_load"):
        assert f"Some results of {name} are in words that it does not know" in mart.warnings
    assert "results of covid_test" not in mart.warnings


def test_table_1_is_in_words_and_says_where_it_departs_from_the_paper(mart):
    table = mart.report("table_1.csv") + mart.report("levels.csv")
    assert (
        "the earlier of the tuberculosis closure and 29 days after the COVID-19 diagnosis" in table
    )
    assert [sql for sql in ("least(", "case when", "_date", ' more"') if sql in table] == []
    for departure in ("the paper prints B20", "the paper prints A15", "isoniazid with no other"):
        assert departure in mart.report("index.html")
    assert "least(tuberculosis_closure, covid_date + 29)" in mart.report("index.html")


def test_table_8_prints_the_papers_observed_ratios(mart):
    observed = [line for line in mart.report("table_8.csv").splitlines() if "as observed" in line]
    assert "1.73 (1.10" in "".join(observed)
    assert "1.60 (1.19" in "".join(observed)
    assert "allowing for the bias,1.86 (1.15" in mart.report("table_8.csv").replace('"', "")
