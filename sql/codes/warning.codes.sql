-- Codes and units that may not mean what the study takes them to mean.
{% from "helpers.jinja" import constants %}
{% set parts = [] %}
{% for name, codelist in study.codelists.items() if codelist.has_codes and not (codelist.optional or codelist.adds_to) %}
    {% for other, each in study.codelists.items() if other == name or name in each.adds_to %}
        {% do parts.append([name, other]) %}
    {% endfor %}
{% endfor %}
select 'These codelists match no event: ' || string_agg(whole, ', ' order by whole) || '.'
from (
    select whole
    from ({{ constants({"whole": "varchar", "codelist": "varchar"}, parts) }}) as part
    inner join results.codelist_match using (codelist)
    group by whole
    having sum(events) = 0
) as unmatched
having count(*) > 0
union all
select
    'Some results of ' || codelist || ' are in words that it does not know, and were not counted. See the '
    || 'codelist review, and add them to result, text_values or other_results under [codelists.' || codelist || '].'
from reference.unknown_result
group by codelist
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
