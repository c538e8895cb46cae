-- The day on which each person first met each of the rules' tests.
-- Grain: criterion, {{ key }}
-- For entries: mart.entry_criterion_met
-- Kind: view
-- Needs: rules
{% for method in methods %}
select * from mart.{{ key.prefix }}met_by_{{ method }} {{ "union all" if not loop.last }}
{% endfor %}
