-- Codes and units that may not mean what the study takes them to mean.
{% set optional = study.codelists.items() | selectattr("1.optional") | map("first") | list %}
select 'These codelists match no event: ' || string_agg(codelist, ', ' order by codelist) || '.'
from results.codelist_match
where events = 0 and codelist not in ({{ (optional or [""]) | literals }})
having count(*) > 0
union all
select
    'Some values of ' || codelist || ' have no unit or an unknown one, and were not compared. '
    || 'See results.unknown_unit, and add the unit under [codelists.' || codelist || '].'
    || coalesce({{ "\n" | literal }} || 'Their units are ' || string_agg(unit, ', ' order by unit) || '.', '')
from results.unknown_unit
group by codelist
union all
select 'Some icd10 events have malformed codes. See is_malformed in reference.event_kind.'
from reference.event_kind
having bool_or(is_malformed)
{% if "concept_ancestor" not in tables %}
union all
select 'There is no concept_ancestor table, so ' || codelist || ' matches no descendants.'
from core.codelist
where with_descendants
group by codelist
{% endif %}
