-- Kinds of event that a codelist does not match, but that its author may have meant.
-- Grain: kind, codelist
-- Columns:
--   kind: As in reference.event_kind
--   why: How it is near
with entry as (
    select codelist, normal_system(system) as system, normal_code(normal_system(system), code) as bare_code
    from core.codelist
    where not is_excluded
),

seen as (select kind, normal_system(system) as system, bare_code, concept_id from reference.event_kind),

-- The group above each code: E11 above E11.9, E1 above E11, and J04AC above J04AC01.
parent as (
    select distinct
        codelist,
        system,
        left(bare_code, case
            when system = 'atc' then case length(bare_code) when 7 then 5 else length(bare_code) - 1 end
            when system = 'bnf' then 4
            else least(length(bare_code) - 1, 3)
        end) as stem
    from entry
    where system in ('icd10', 'icd9', 'opcs4') and length(bare_code) >= 3
        or system in ('atc', 'bnf') and length(bare_code) >= 5
),

seen_stem as (
    select kind, system, left(bare_code, size) as stem
    from seen
    inner join (select distinct length(stem) as size from parent) as sizes on size <= length(bare_code)
),

near as (
    select kind, codelist, 1 as closeness from reference.entry_match where is_excluded
    union all
    select kind, codelist, 2
    from seen
    inner join entry on upper(replace(seen.bare_code, '.', '')) = upper(replace(entry.bare_code, '.', ''))
    where length(entry.bare_code) >= 3
    {% if "concept_ancestor" in tables %}
    union all
    select kind, codelist, 3
    from (
        select codelist, bare_code as ancestor_concept_id from entry where system = 'omop'
        {% if "concept" in tables %}
        union all
        select codelist, concept_id
        from entry
        inner join core.concept on system = normal_system(vocabulary_id) and bare_code = concept_code
        {% endif %}
    ) as listed
    inner join core.concept_ancestor using (ancestor_concept_id)
    inner join seen on descendant_concept_id = concept_id
    {% endif %}
    union all
    select kind, codelist, 4 from seen_stem inner join parent using (system, stem)
)

select
    kind,
    codelist,
    case min(closeness)
        when 1 then 'excluded by the list'
        when 2 then 'in another system, case or punctuation'
        when 3 then 'under a listed concept'
        else 'in the same group as a listed code'
    end as why
from near
where not exists (
    select 1 from reference.listed_kind as listed where listed.kind = near.kind and listed.codelist = near.codelist
)
group by kind, codelist
