-- The kinds of event that each codelist matches, and how to bring their values into its unit.
-- Grain: kind, codelist, category
-- Columns:
--   kind: As in reference.event_kind
--   multiplier: Applied to the value; null where its unit is unknown
--   addend: Added after the multiplier
--   text_value: The number that a result in words stands for
{% from "helpers.jinja" import constants %}
{% set units, results, words = [], [], [] %}
{% for name, codelist in study.codelists.items() %}
    {% for unit in codelist.unit %}
        {% do units.append([name, unit, 1.0, 0.0]) %}
    {% endfor %}
    {% for unit, by in codelist.convert.items() %}
        {% do units.append([name, unit, by.multiply / by.divide, by.add | float]) %}
    {% endfor %}
    {% for result in codelist.result %}
        {% do results.append([name, result | lower]) %}
    {% endfor %}
    {% for word, number in codelist.text_values.items() %}
        {% do words.append([name, word | lower, number | float]) %}
    {% endfor %}
{% endfor %}
with known_unit as (
    select distinct codelist, normal_unit(unit) as unit, multiplier, addend
    from ({{ constants(
        {"codelist": "varchar", "unit": "varchar", "multiplier": "double", "addend": "double"}, units
    ) }}) as declared
),

wanted_result as ({{ constants({"codelist": "varchar", "result": "varchar"}, results) }}),

word as ({{ constants({"codelist": "varchar", "result": "varchar", "text_value": "double"}, words) }})

select
    kind,
    matched.codelist,
    category,
    case when matched.codelist in (select codelist from known_unit) then multiplier else 1 end as multiplier,
    coalesce(addend, 0) as addend,
    text_value
from reference.listed_kind as matched
inner join reference.event_kind as seen using (kind)
left join known_unit on matched.codelist = known_unit.codelist and normal_unit(seen.unit) = known_unit.unit
left join word on matched.codelist = word.codelist and lower(seen.result) = word.result
where matched.codelist not in (select codelist from wanted_result)
    or exists (
        select 1 from wanted_result as wanted
        where wanted.codelist = matched.codelist and wanted.result = lower(seen.result)
    )
