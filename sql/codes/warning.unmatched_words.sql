-- A source or result that the study asks for, and that the events have under another word.
-- The events' own words go on a line of their own.
-- Yields to: a study's own relation of this name
{% from "helpers.jinja" import constants, source_name %}
{% set results = [] %}
{% for name, codelist in study.codelists.items() %}
    {% for result in codelist.result %}
        {% do results.append([name, result | lower]) %}
    {% endfor %}
{% endfor %}
with wanted_source as (
    {{ constants({"place": "varchar", "codelist": "varchar", "word": "varchar"}, study.wanted_sources()) }}
),

wanted_result as ({{ constants({"codelist": "varchar", "word": "varchar"}, results) }}),

listed as (
    select codelist, {{ source_name("source") }} as source, lower(result) as result
    from reference.listed_kind
    inner join reference.event_kind using (kind)
),

compared as (
    select distinct place || '.source' as place, word, source as seen
    from wanted_source
    inner join listed using (codelist)
    union all
    select distinct 'codelists.' || codelist || '.result', word, result
    from wanted_result
    inner join listed using (codelist)
),

unmatched as (
    select place from compared group by place having not coalesce(bool_or(word = seen), false)
),

other_word as (
    select distinct place, left(seen, 40) as seen
    from compared
    inner join unmatched using (place)
    where seen is not null
)

select
    place || ' matches none of the events with those codes, which have other words there. If those '
    || 'mean the same, list them too, or map them with values.'
    || {{ "\n" | literal }} || 'They have ' || left(string_agg(seen, ', ' order by seen), 400) || '.'
from other_word
group by place
