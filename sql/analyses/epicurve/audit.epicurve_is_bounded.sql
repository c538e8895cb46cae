-- An epidemic curve can have up to 5,000 intervals. Leave stray dates out with where, or use a longer interval.
-- Needs: epicurves
{% for curve in epicurves %}
select 'analyses.' || analysis || ' runs from ' || min(interval_start) || ' to ' || max(interval_start) || '.' as problem
from results.dated_count
where analysis = {{ curve.name | literal }}
group by analysis
having date_diff('{{ curve.spec.interval }}', min(interval_start), max(interval_start)) >= 5000
{{ "union all" if not loop.last }}
{% endfor %}
