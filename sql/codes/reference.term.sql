-- What each code in the data or in a codelist means. One with no term of its own takes its group's.
-- Grain: system, bare_code
-- Columns:
--   bare_code: The code in the form in which it is matched
--   term: What the code means
with given as (
    select normal_system(system) as system, code, term, 1 as preference from core.codelist where term is not null
    union all
    select normal_system(system), code, term, 2 from core.code_term where term is not null
    {% if "concept" in tables and tables.concept.has("concept_name") %}
    union all
    select normal_system(vocabulary_id), concept_code, concept_name, 3 from core.concept where concept_name is not null
    union all
    select 'omop', concept_id, concept_name, 3 from core.concept where concept_name is not null
    {% endif %}
),

wanted as (
    select normal_system(system) as system, bare_code from reference.event_kind
    union
    select normal_system(system), normal_code(normal_system(system), code) from core.codelist
),

stem as (
    select system, bare_code, bare_code as stem from wanted
    union all
    select system, bare_code, left(bare_code, size)
    from wanted
    inner join (values (3), (4), (5), (6)) as sizes (size) on size < length(bare_code)
    where system in ('icd10', 'icd9', 'opcs4', 'atc', 'bnf')
)

select
    stem.system,
    bare_code,
    case when stem = bare_code then term else 'In ' || stem || ': ' || term end as term
from stem
inner join given on stem.system = given.system and stem = normal_code(given.system, given.code)
qualify row_number() over (
    partition by stem.system, bare_code order by length(stem) desc, preference, given.term
) = 1
