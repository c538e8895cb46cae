-- The spans of days that start and stop on each day, for the analyses over calendar intervals.
-- Grain: analysis, span, variable, level, group_name, day
-- Needs: interval_analyses
-- Columns:
--   span: What the days are: at risk, followed, or with the outcome
--   group_name: all, or an age band to be standardised
--   day: The date
--   starts: Spans whose first day it is
--   stops: Spans whose last day it is
--   continuing: Starts by people who have had time in the same interval and stratum already
--   events: Each person's events in the interval, put on the day of their first
{% from "analyses/common/intervals.jinja" import changes, tallies %}
with
{% for analysis in interval_analyses %}
{% from analysis.spans_by import spans %}
{{ spans(analysis) }}
{% for kind in analysis.span_kinds %}
{{ tallies(analysis, analysis.name ~ "_" ~ kind) }}
{% endfor %}
{% endfor %}
change as (
    {% for analysis in interval_analyses %}
    {% for kind in analysis.span_kinds %}
    {% for division in analysis.divisions %}
    select
        {{ analysis.name | literal }} as analysis,
        {{ kind | literal }} as span,
        {{ division.variable | literal }} as variable,
        divided.*
    from ({{ changes(analysis, analysis.name ~ "_" ~ kind, division) }}) as divided
    {{ "union all" if not loop.last }}
    {% endfor %}
    {{ "union all" if not loop.last }}
    {% endfor %}
    {{ "union all" if not loop.last }}
    {% endfor %}
)

select
    analysis, span, variable, level, group_name, day,
    cast(sum(starts) as bigint) as starts,
    cast(sum(stops) as bigint) as stops,
    cast(sum(continuing) as bigint) as continuing,
    cast(sum(events) as bigint) as events,
    cast(sum(cases) as bigint) as cases
from change
group by analysis, span, variable, level, group_name, day
