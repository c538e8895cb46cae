"""The post-covid simulation as OpenSAFELY's tables, with codes drawn from a study's own codelists."""

from collections import defaultdict
from pathlib import Path

from epimart.loaders.readers.extract import path_literal
from epimart.marts.engines.engine import Engine
from epimart.marts.sqltext import literal
from epimart.marts.study import Study

# Those in which general practices record.
_PRACTICE_SYSTEMS = ("snomed", "ctv3", "dmd")
_ETHNICITY_CODES = {
    **{"British": "A", "Other White": "C", "Other Mixed": "G", "Indian": "H"},
    **{"Pakistani": "J", "African": "N", "Other": "S"},
}
_DRAWN = """(
    select *, hash(patient_id, date, code) % choices as choice
    from recorded inner join (select distinct system, code, choices from drawn) using (system, code)
) inner join drawn using (system, code, choice)"""
_TABLES = {
    "patients": """select patient_id, date_trunc('month', birth_date)::date as date_of_birth,
        coalesce(sex, 'unknown') as sex, death_date as date_of_death from people""",
    "practice_registrations": """select patient_id, start_date, end_date, 1 as practice_pseudo_id,
        region as practice_nuts1_region_name from enrolment inner join people using (person_id)""",
    # The simulation's tenths, as ranks.
    "addresses": """select patient_id, patient_id as address_id, date '2000-01-01' as start_date,
        null as end_date, 'T' as has_postcode, coalesce(3200 * deprivation - 1600, -1) as imd_rounded
        from people""",
    "ethnicity_from_sus": f"""select patient_id, map {_ETHNICITY_CODES}[ethnicity] as code
        from people where ethnicity is not null""",
    # A creatinine that gives about the simulated eGFR.
    "clinical_events": f"""select patient_id, date,
        if(new_system = 'snomed', new_code, null) as snomedct_code,
        if(new_system = 'ctv3', new_code, null) as ctv3_code,
        coalesce(if(code = '62238-1', round(6000 / value), value), 0) as numeric_value
        from {_DRAWN} where new_system <> 'dmd'""",
    "medications": f"select patient_id, date, new_code as dmd_code from {_DRAWN} where new_system = 'dmd'",
    # A diagnosis with no list for primary care is made in hospital, so that no outcome is lost.
    "apcs": """select patient_id, date as admission_date,
        if(system = 'icd10' and coalesce(position, 1) = 1, bare_code, 'R69X') as primary_diagnosis,
        if(system = 'icd10', '||' || bare_code, '||R69X') as all_diagnoses,
        if(code = 'icu_admission', 3, 0) as days_in_critical_care
        from event
        where source = 'hospital'
            or system = 'icd10' and source = 'primary_care' and code not in (select code from drawn)""",
    "ons_deaths": """select patient_id, date,
        min(bare_code) filter (position = 1) as underlying_cause_of_death,
        underlying_cause_of_death as cause_of_death_01,
        min(bare_code) filter (position = 2) as cause_of_death_02
        from event where source = 'death' group by patient_id, date""",
    "sgss_covid_all_tests": """select patient_id, date as specimen_taken_date, 'T' as is_positive
        from event where code = 'sars_cov_2_positive'""",
    "vaccinations": """select patient_id, date, 'SARS-2 CORONAVIRUS' as target_disease
        from event where code in ('covid_vaccine', 'J07BN01')""",
    "appointments": """select patient_id, date as start_date, 'Finished' as status
        from event where code = 'visit'""",
}

Code = tuple[str, str]
# The definitions that a code counts for, each with the code's category there.
Meaning = frozenset[tuple[str, str | None]]


def write_tables(simulated: Path, folder: Path, study: Study, engine: Engine) -> None:
    """`simulated` holds the template's own extracts, and `engine` has the study's core.codelist."""

    def file(name: str, types: str) -> str:
        return f"read_csv({path_literal(simulated / f'{name}.csv')}, types = {{{types}}})"

    number = "cast(person_id[2:] as integer) as patient_id"
    engine.execute(
        f"""create view people as select *, {number}
            from {file("person", "deprivation: 'integer', death_date: 'date'")};
        create view enrolment as from {file("enrolment", "end_date: 'date'")};
        create view event as select *, {number}, replace(code, '.', '') as bare_code
            from {file("event", "code: 'varchar', value: 'double', position: 'integer'")};
        create view recorded as from event where source not in ('hospital', 'death');
        create table drawn (
            system text, code text, new_system text, new_code text, choice int, choices int
        )"""
    )
    engine.insert("drawn", _choices(study, engine))
    for name, query in _TABLES.items():
        engine.execute(f"copy ({query} order by all) to {literal(folder / f'{name}.csv')}")


def _choices(study: Study, engine: Engine) -> list[tuple[object, ...]]:
    """For each simulated code, the practice's codes that mean the most of what it does, and no more."""
    wholes = defaultdict(set)
    for whole, codelist in study.codelists.items():
        for part in study.lists_in([whole]) if not codelist.adds_to else ():
            wholes[part].add(whole)
    meanings: dict[Code, set[tuple[str, str | None]]] = defaultdict(set)
    for name, system, code, category in engine.rows(
        f"""select codelist, system, code, category from core.codelist
        where system in {_PRACTICE_SYSTEMS} and not is_excluded
        union
        select codelist, given.system, given.code, min(category)
        from (select distinct system, code, bare_code from recorded) as given
        inner join core.codelist as listed on given.system = listed.system
            and starts_with(bare_code, replace(listed.code, '.', ''))
        group by all having not bool_or(is_excluded)
        order by all"""
    ):
        meanings[system, code] |= {(whole, category) for whole in wholes[name]}
    codes: dict[Meaning, list[Code]] = defaultdict(list)
    for code, meaning in meanings.items():
        if code[0] in _PRACTICE_SYSTEMS:
            codes[frozenset(meaning)].append(code)
    rows: list[tuple[object, ...]] = []
    for code, meaning in meanings.items():
        fitting = [each for each in codes if each <= meaning and code[0] not in _PRACTICE_SYSTEMS]
        if fitting:
            choices = codes[max(fitting, key=len)]
            rows += [(*code, *each, number, len(choices)) for number, each in enumerate(choices)]
    return rows
