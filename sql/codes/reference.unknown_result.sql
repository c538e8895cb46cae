-- Kinds of event whose result is in words that their codelist does not know.
-- Grain: kind, codelist
-- Columns:
--   kind: As in reference.event_kind
{% from "helpers.jinja" import constants %}
{% set known, worded = [], [] %}
{% for name, codelist in study.codelists.items() %}
    {% do worded.append(name) if codelist.result %}
    {% for word in codelist.known_results %}
        {% do known.append([name, word]) %}
    {% endfor %}
{% endfor %}
with known as ({{ constants({"codelist": "varchar", "word": "varchar"}, known) }})

select distinct kind, codelist
from reference.listed_kind as listed
inner join reference.event_kind as seen using (kind)
where seen.result is not null
    and (
        codelist in ({{ (worded or [""]) | literals }})
        or codelist in ({{ (study.compared_lists() or [""]) | literals }}) and numbers < events
    )
    and not exists (select 1 from known where known.codelist = listed.codelist and word = lower(seen.result))
