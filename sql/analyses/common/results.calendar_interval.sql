-- Each analysis's calendar intervals, whether or not anyone has time in them. Weeks are ISO's.
-- Grain: analysis, interval_start
-- Columns:
--   unit: The length of the intervals
select analysis, unit, first_day as interval_start, last_day as interval_end
from results.followed_days
where unit = 'overall' and first_day <= last_day
{% for unit in ("year", "quarter", "month", "week") %}
union all
select analysis, unit, cast(starts as date), cast(starts + interval 1 {{ unit }} as date) - 1
from (
    select analysis, unit, unnest(generate_series(date_trunc('{{ unit }}', first_day), last_day, interval 1 {{ unit }})) as starts
    from results.followed_days
    where unit = '{{ unit }}'
) as series
{% endfor %}
