-- The day on which each person first met each of the rules' tests.
-- Grain: criterion, person_id
-- Kind: view
-- Needs: rules
{% for method in methods %}
select * from mart.met_by_{{ method }} {{ "union all" if not loop.last }}
{% endfor %}
