from support import example


def test_evidence_in_real_hospital_records(tmp_path):
    mart = example("mimic-iv-demo", tmp_path)
    people = "select count(distinct person_id) from mart.condition_evidence where "
    assert mart.value(people + "codelist = 'hba1c' and value > 6.5") == 18
    assert mart.value(people + "codelist = 'hba1c'") == 18
    assert mart.value(people + "codelist = 'diabetes_icd10' and code[:3] in ('E10', 'E11')") == 17
    conditions = mart.column("select distinct condition from mart.condition_flag order by 1")
    assert conditions == ["ckd", "diabetes", "hiv", "hypertension"]
    assert mart.value("select count(*) from mart.cohort_member") == 100
