"""OMOP, ehrQL's TPP tables and Synthea, field by field. All rows are invented."""

from datetime import date

import pytest

OMOP = '[sources.cdm]\nformat = "omop"\n'
PERSON = "person_id,gender_concept_id,year_of_birth,month_of_birth,day_of_birth\n1,8532,1960,6,15"
CONCEPTS = """
    concept_id,concept_name,vocabulary_id,concept_code
    10,Infarction,SNOMED,22298006
    11,Infarction,ICD10CM,I21.9
    20,HbA1c,LOINC,4548-4
    30,Detected,SNOMED,260373001
    40,millimole per mole,UCUM,mmol/mol
"""


def test_omop_people(load):
    people = """
        person_id,gender_concept_id,year_of_birth,month_of_birth,day_of_birth,birth_datetime,race_concept_id,race_source_value
        1,8532,1960,6,15,,8527,
        2,8507.0,1960.0,NA,NA,1960-03-04 00:00:00,8527,Irish
        3,8551,1960,0,0,1999-03-04,0,
        4,123,1960,7.0,,,0,
    """
    engine = load(OMOP, person=people, death="person_id,death_date\n1,2020-01-01")
    assert engine.rows(
        "select sex, birth_date, ethnicity, death_date from core.person order by person_id"
    ) == [
        ("female", date(1960, 6, 15), "White", date(2020, 1, 1)),
        ("male", date(1960, 3, 4), "Irish", None),
        (None, date(1960, 1, 1), None, None),
        (None, date(1960, 7, 1), None, None),
    ]
    assert 'their sex is missing.\n1 row, the first at line 5: "123" (1)' in engine.warnings
    assert "taken as the first.\n2 rows" in engine.warnings


def test_omop_conditions_take_their_source_from_the_hierarchy_of_visits(load):
    kinds = [9201, 8870, 777, 888, 9202, 999]
    header = "person_id,condition_concept_id,condition_source_concept_id,condition_start_date"
    engine = load(
        OMOP + 'visit_sources = { 888 = "care_home" }',
        person=PERSON,
        concept=CONCEPTS,
        concept_ancestor="ancestor_concept_id,descendant_concept_id\n9202,777\n9203,777\n777,777",
        visit_occurrence="person_id,visit_occurrence_id,visit_concept_id,visit_start_date"
        + "".join(f"\n1,{n},{kind},2020-01-01" for n, kind in enumerate(kinds)),
        condition_occurrence=f"{header},visit_occurrence_id,condition_status_concept_id"
        + "".join(f"\n1,10,11.0,2020-01-01,{n}.0,32902.0" for n in range(len(kinds)))
        + "\n1,10,0,2020-01-01,,32911",
    )
    found = engine.rows(
        "select source, code, position from core.event where code <> 'visit' order by input_line"
    )
    sources = ["hospital", "hospital", "hospital", "care_home", "primary_care", None]
    assert found == [*((each, "I21.9", 1) for each in sources), ("death", "22298006", 1)]
    assert '"999" (1)' in engine.warnings


@pytest.mark.parametrize("table", ["measurement", "observation"])
def test_omop_results(load, table):
    rows = f"""
        person_id,{table}_concept_id,{table}_date,value_as_number,value_as_concept_id,operator_concept_id,unit_concept_id,unit_source_value
        1,20,2020-01-01,20.0,NA,4171756.0,8554.0,
        1,20,2020-01-01,48,0,NULL,40,percent
        1,20,2020-01-01,NA,30.0,,0,
        1,20,2020-01-01,7,,55,66,per cent
    """
    engine = load(OMOP, person=PERSON, concept=CONCEPTS, **{table: rows})
    assert engine.rows(
        "select value, comparator, result, unit from core.event order by input_line"
    ) == [
        (20, "<", None, "%"),
        (48, None, None, "mmol/mol"),
        (None, None, "Detected", None),
        (7, None, None, "per cent"),
    ]
    assert "operator_concept_id are not recognised" in engine.warnings


def test_omop_vocabularies_as_athena_writes_them_beside_a_sites_own(load, data):
    athena = [
        ("concept_id", "concept_name", "vocabulary_id", "concept_code"),
        ("9", '"A" wave', "SNOMED", "9"),
        ("8", '5" tube', "SNOMED", "8"),
        ("10", "Infarction", "SNOMED", "22298006"),
    ]
    (data / "CONCEPT.csv").write_text("\n".join(map("\t".join, athena)))
    (data / "2b_concept.csv").write_text(
        "concept_id,vocabulary_id,concept_code\n2000000001,site,X1"
    )
    conditions = """
        person_id,condition_concept_id,condition_start_date
        1,10,2020-01-01
        1,2000000001,2020-01-01
    """
    engine = load(OMOP, person=PERSON, condition_occurrence=conditions)
    assert engine.column("select code from core.event order by input_line") == ["22298006", "X1"]
    assert engine.value("select count(*) from core.concept") == 4


TPP = 'parameters.index_date = 2020-01-01\n[sources.tpp]\nformat = "opensafely"'
PATIENTS = "patient_id,sex,date_of_birth\n1,female,1960-06-01\n2,male,1970-01-01"


def test_tpp_chooses_an_address_and_a_practice_as_ehrql_does(load):
    engine = load(
        TPP,
        patients=PATIENTS,
        addresses="""
            patient_id,address_id,start_date,end_date,has_postcode,imd_rounded
            1,1,2010-01-01,,T,1200
            1,2,2015-01-01,,F,-1
            2,3,2015-01-01,2024-01-01,T,30000.0
            2,4,2015-01-01,2021-01-01,T,500
            2,5,2020-01-02,,T,100
        """,
        practice_registrations="""
            patient_id,start_date,end_date,practice_pseudo_id,practice_nuts1_region_name
            1,2010-01-01,9999-12-31,9,London
            1,2010-01-01,9999-12-31,10,East
            2,2015-01-01,2019-12-31,1,London
        """,
    )
    found = engine.rows("select deprivation, region from core.person order by person_id")
    assert found == [(1200, "East"), (30000, None)]


def test_tpp_with_few_tables_zeros_and_cancelled_appointments(load):
    statuses = ("Finished", "Cancelled by Patient", "Did Not Attend", "Lost")
    engine = load(
        TPP,
        patients=PATIENTS,
        clinical_events="patient_id,date,snomedct_code,numeric_value\n1,2019-01-01,22298006,0.0\n1,2019-01-02,22298006,95",
        appointments="patient_id,start_date,status"
        + "".join(f"\n1,2019-02-01,{s}" for s in statuses),
    )
    found = engine.rows("select code, value from core.event order by date")
    assert found == [("22298006", None), ("22298006", 95), ("visit", None)]
    assert "has no region" in engine.warnings
    assert '"Lost" (1)' in engine.warnings


def test_synthea_systems_settings_and_ongoing_drugs(load):
    engine = load(
        'sources.export.format = "synthea"',
        patients="Id,GENDER,BIRTHDATE,DEATHDATE,RACE,ZIP\na,F,1960-06-15,2020-01-10,white,01001",
        encounters="Id,PATIENT,START,STOP,ENCOUNTERCLASS\ne,a,2019-05-01T23:00:00Z,,inpatient",
        conditions="PATIENT,START,STOP,ENCOUNTER,SYSTEM,CODE\na,2019-05-02,,e,ICD10,C01\na,2019-05-03,,,http://snomed.info/sct,22298006",
        medications="PATIENT,START,STOP,CODE\na,2020-01-01,,860975",
    )
    assert engine.rows("select system, source, days_supply from core.event order by date") == [
        ("local", "hospital", None),
        ("icd10", "hospital", None),
        ("snomed", "primary_care", None),
        ("rxnorm", "pharmacy", 10),
    ]
