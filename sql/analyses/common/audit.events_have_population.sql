-- Events need a population. Add it, correct the events, or leave them out with where.
-- Needs: tabulations
select
    'analyses.' || analysis || ': ' || events || ' events have no population at ' || variable
    || ' "' || level || '"' || case when group_name = 'all' then '' else ', "' || group_name || '"' end
    || '.' as problem
from results.stratum_total
where events > 0 and person_years = 0 and analysis not in ({{ tabulations.of_outcomes | literals or "''" }})
{% for analysis in tabulations if analysis.aggregates and not analysis.cohort %}
{% set outside = analysis.aggregates %}
union all
select
    case input_id
        {% for input in inputs if input.table == "event_count" %}
        when {{ input.input_id }} then {{ input.file | literal }}
        {% endfor %}
    end || ', line ' || input_line || ', column events: "' || events || '" has no population for '
    || concat_ws(', ', {{ outside.shared_keys | map("identifier") | join(", ") }}, 'age ' || age_start)
    || {{ " (analyses.%s)." | format(analysis.name) | literal }}
from (select * from core.event_count where {{ outside.filters.event_count }}) as counted
where events > 0 and not exists (
    select 1
    from (select * from core.population where {{ outside.filters.population }}) as resident
    where resident.population > 0
        {% for key in outside.shared_keys | map("identifier") %}
        and resident.{{ key }} is not distinct from counted.{{ key }}
        {% endfor %}
        and (resident.age_start < counted.age_end or counted.age_end is null)
        and (counted.age_start < resident.age_end or resident.age_end is null)
)
{% endfor %}
