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

word as ({{ constants({"codelist": "varchar", "result": "varchar", "text_value": "double"}, words) }}),

entry as (
    select * exclude (system, code), normal_system(system) as system, normal_code(system, code) as bare_code
    from core.codelist
),

-- An OMOP event also goes by its standard concept, and for some lists by the concepts above that.
concept_of as (
    select kind, concept_id, false as is_ancestor from reference.event_kind where concept_id is not null
    {% if "concept_ancestor" in tables %}
    union all
    select kind, ancestor_concept_id, true
    from reference.event_kind
    inner join core.concept_ancestor on concept_id = descendant_concept_id
    {% endif %}
),

alias as (
    select kind, normal_system(system) as system, bare_code, false as is_ancestor from reference.event_kind
    union all
    select kind, 'omop', concept_id, is_ancestor from concept_of
    {% if "concept" in tables %}
    union all
    select kind, normal_system(vocabulary_id), normal_code(normal_system(vocabulary_id), concept_code), is_ancestor
    from concept_of
    inner join core.concept using (concept_id)
    {% endif %}
),

stem as (
    select kind, system, is_ancestor, left(bare_code, size) as stem, size = length(bare_code) as is_whole
    from alias
    inner join (select distinct length(bare_code) as size from entry) as sizes on size <= length(bare_code)
),

-- The most specific entry decides, so F32 may be listed and F32.3 excluded or put in a category.
matched as (
    select distinct kind, codelist, category
    from stem
    inner join entry on stem.system = entry.system and stem.stem = entry.bare_code
    where (is_whole or is_prefix) and (with_descendants or not is_ancestor)
    window same_list as (partition by kind, codelist)
    qualify (is_ancestor or length(stem) = max(length(stem)) over same_list) and not bool_or(is_excluded) over same_list
)

select
    kind,
    matched.codelist,
    category,
    case when matched.codelist in (select codelist from known_unit) then multiplier else 1 end as multiplier,
    coalesce(addend, 0) as addend,
    text_value
from matched
inner join reference.event_kind as seen using (kind)
left join known_unit on matched.codelist = known_unit.codelist and normal_unit(seen.unit) = known_unit.unit
left join word on matched.codelist = word.codelist and lower(seen.result) = word.result
where matched.codelist not in (select codelist from wanted_result)
    or exists (
        select 1 from wanted_result as wanted
        where wanted.codelist = matched.codelist and wanted.result = lower(seen.result)
    )
