"""The post-covid template's definitions, on patients written as `day:record`."""

from datetime import date, timedelta

import pytest

import epimart
from support import Mart

# Any other name is an ICD-10 code, as a hospital's primary diagnosis.
RECORDS = {
    "t1": "icd10,E10.9,primary_care,,,",
    "t2": "icd10,E11.9,primary_care,,,",
    "t1_ward": "icd10,E109,hospital,2,,",
    "t2_ward": "icd10,E119,hospital,2,,",
    "gdm": "icd10,O24.4,hospital,1,,",
    "other": "icd10,E14,primary_care,,,",
    "care": "local,diabetes_care,primary_care,,,",
    "a1c_47": "loinc,59261-8,laboratory,,47,mmol/mol",
    "a1c_6.5": "loinc,4548-4,laboratory,,6.5,%",
    "metformin": "atc,A10BA02,pharmacy,,,",
    "gliclazide": "atc,A10BB09,pharmacy,,,",
    "indian": "local,ethnicity_indian,primary_care,,,",
    "test": "local,sars_cov_2_positive,laboratory,,,",
    "ward": "icd10,U07.1,hospital,3,,",
    "vaccine": "local,covid_vaccine,primary_care,,,",
    "cough": "icd10,R05,primary_care,,,",
    "aki": "icd10,N17.9,hospital,1,,",
    "aki_second": "icd10,N17.9,hospital,2,,",
    "egfr_14": "loinc,62238-1,laboratory,,14,mL/min",
    "statin": "atc,C10AA05,pharmacy,,,",
    **{f"a1c_{n}": f"loinc,59261-8,laboratory,,{n},mmol/mol" for n in (60, 65, 70, ">130")},
    "a1c_hplc": "loinc,17856-6,laboratory,,10,%",
    **{code: f"loinc,{code},laboratory,,14,mL/min" for code in ("98979-8", "48642-3", "48643-1")},
    "smoker_fifth": "icd10,F17.1,hospital,5,,",
    "icu": "local,icu_admission,hospital,,,",
    "covid_cause": "icd10,U07.1,death,1,,",
    "covid_mention": "icd10,U07.1,death,2,,",
    **{
        code: f"atc,{code},pharmacy,,,"
        for code in [
            "N05AB04",
            "N05AN01",
            "N05AH03",
            "N07BC06",
            "N07BC02",
            "N05BB01",
            "N05BA09",
            "N05BA01",
        ]
    },
}
# Age, records, then the type of diabetes and the day of its onset.
DIABETES = [
    (30, "5:gdm 3:metformin", "gestational", 5),
    (30, "5:gdm 9:t2", "type 2", 9),
    (60, "5:t1 9:gliclazide", "type 2", 5),
    (60, "5:t1", "type 1", 5),
    (20, "5:t2", "type 2", 5),
    (34, "5:other", "type 1", 5),
    (35, "5:other 9:metformin", "other", 5),
    (29, "-9:indian 5:t2 6:t2 7:t1", "type 1", 5),
    (30, "-9:indian 5:t2 6:t2 7:t1", "type 2", 5),
    (20, "5:metformin", "other", 5),
    (60, "5:t1 6:t2_ward 7:t2_ward", "type 1", 5),
    (60, "5:t2 6:t1_ward 7:t1_ward", "type 2", 5),
    (60, "5:t1 6:t1_ward 7:t2", "type 1", 5),
    (60, "5:t1 6:t2", "type 2", 5),
    (60, "6:t1 5:t2", "type 1", 5),
    (60, "5:t1 5:t2", "type 1", 5),
    (60, "3:a1c_47 5:a1c_6.5 9:a1c_6.5", "other", 5),
    (60, "5:care 6:care 7:care 8:care 9:care", "other", 5),
    (60, "-700:a1c_60 -300:a1c_65 9:a1c_70", "other", -700),
    (60, "5:a1c_>130", "other", 5),
    (60, "5:a1c_hplc", "other", 5),
    (60, "3:a1c_47 5:care 6:care 7:care 8:care 9:other", "unlikely", None),
]
# Records, an outcome, and its last day of follow-up with whether it happened; None if excluded.
OUTCOMES = [
    ("-32:cough 9:cough", "cough", (10, True)),
    ("-31:cough 9:cough", "cough", None),
    ("0:cough", "cough", (1, True)),
    ("-9:aki 9:aki", "acute_kidney_injury", (10, True)),
    ("9:aki_second", "acute_kidney_injury", (666, False)),
    ("-9:egfr_14 9:aki", "acute_kidney_injury", None),
    ("9:vaccine 9:aki", "acute_kidney_injury", (10, True)),
    ("9:vaccine 10:aki", "acute_kidney_injury", (10, False)),
    ("-900:t2_ward 9:t2", "type_2_diabetes", None),
    ("9:t2", "type_2_diabetes", (10, True)),
    ("-700:a1c_60 -300:a1c_65 9:a1c_70", "other_diabetes", None),
    ("9:N05AB04 9:N05AN01", "serious_mental_illness", (666, False)),
    ("9:N05AH03", "serious_mental_illness", (10, True)),
    ("9:N07BC06", "addiction", (666, False)),
    ("9:N07BC02", "addiction", (10, True)),
    ("9:N05BB01 9:N05BA09", "general_anxiety", (666, False)),
    ("9:N05BA01", "general_anxiety", (10, True)),
    ("-4000:N18.0 9:N18.5", "end_stage_renal_disease", None),
    ("9:N18.5", "end_stage_renal_disease", (10, True)),
    ("9:A09", "diarrhoea", (666, False)),
    ("9:K58.1", "diarrhoea", (10, True)),
    ("9:R10.0 9:R10.2", "abdominal_pain", (666, False)),
    ("9:R10.4", "abdominal_pain", (10, True)),
    *((f"-9:{code}", "acute_kidney_injury", None) for code in ("98979-8", "48642-3", "48643-1")),
]
COLUMNS = [
    ("9:test 36:ward", "severity", "hospitalised"),
    ("9:test 37:ward", "severity", "not hospitalised"),
    ("9:ward", "severity", "hospitalised"),
    ("-92:statin", "lipid_lowering", True),
    ("-93:statin", "lipid_lowering", False),
    ("-9:indian", "ethnic_group", "Asian"),
    ("", "ethnic_group", "White"),
    ("-9:smoker_fifth", "mental_illness", False),
    ("-9:K71.7", "liver_disease", True),
    ("-9:K76.0 -9:K70.0", "liver_disease", False),
    ("-9:F05.1", "dementia", True),
    ("9:test 12:icu", "in_intensive_care", False),
    ("9:test 12:ward 12:icu", "in_intensive_care", True),
    ("9:covid_mention", "severity", "not infected"),
    ("9:covid_cause", "severity", "not hospitalised"),
    *((f"-9:{code}", "ckd", True) for code in ("Z49.1", "Z99.2", "Z94.0", "T86.1", "Y84.1")),
    *(
        (f"-9:{code}", "diabetes", True)
        for code in ["O24.0", "O24.3", "G59.0", "G63.2", "H28.0", "H36.0", "M14.2", "N08.3"]
    ),
]
PATIENTS = list(
    dict.fromkeys([*(row[:2] for row in DIABETES), *((60, row[0]) for row in OUTCOMES + COLUMNS)])
)


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protocol")
    epimart.init("post-covid", folder)
    tables = {
        "person": ["person_id,sex,birth_date,region,deprivation,ethnicity"],
        "enrolment": ["person_id,start_date"],
        "event": ["person_id,date,system,code,source,position,value,unit"],
    }
    for person, (age, records) in enumerate(PATIENTS):
        tables["person"].append(f"{person},f,{2020 - age}-01-01,East,3,British")
        tables["enrolment"].append(f"{person},2019-07-01")
        for day, name in (record.split(":") for record in records.split()):
            record = RECORDS.get(name, f"icd10,{name},hospital,1,,")
            tables["event"].append(f"{person},{date(2020, 1, 1) + timedelta(int(day))},{record}")
    for name, lines in tables.items():
        (folder / "data" / f"{name}.csv").write_text("\n".join(lines))
    return Mart(epimart.refresh(folder))


def of(records, age=60):
    return f"person_id = '{PATIENTS.index((age, records))}'"


def test_the_type_of_diabetes(mart):
    found = mart.rows(
        "select diabetes_type, diabetes_onset - date '2020-01-01' from mart.cohort_member "
        "order by cast(person_id as integer)"
    )
    assert [(*row[:2], *answer) for row, answer in zip(DIABETES, found, strict=False)] == DIABETES


@pytest.mark.parametrize(("records", "outcome", "answer"), OUTCOMES)
def test_exclusions_positions_and_censoring(mart, records, outcome, answer):
    rows = mart.rows(
        f"select stop_day, event from mart.follow_up_period where outcome = '{outcome}' and {of(records)}"
    )
    assert rows == ([answer] if answer else [])


@pytest.mark.parametrize(("records", "column", "answer"), COLUMNS)
def test_severity_and_confounders(mart, records, column, answer):
    assert mart.value(f"select {column} from mart.cohort_member where {of(records)}") == answer


def test_the_definitions_are_in_words(mart):
    names = ("supplementary_table_1", "supplementary_table_2", "diabetes_types")
    tables = "".join(mart.report(f"{name}.csv") for name in names)
    assert "3. type 1,There is a type 1 code and there is no type 2 code" in tables
    assert [sql for sql in ("least(", "case when", "is null", "_date") if sql in tables] == []
