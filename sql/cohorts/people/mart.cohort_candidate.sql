-- Everyone, once for each cohort, with the first criterion that they do not meet.
-- Grain: cohort, person_id
-- Kind: view
-- Needs: cohorts
-- Columns:
--   excluded_at_step: The first criterion that is false or unknown; null for members
{% from "helpers.jinja" import layered %}
with
{% for cohort in cohorts %}
{{ layered("cohort_%d" % loop.index, "mart.person_profile", cohort.layers) }}{{ "," if not loop.last }}
{% endfor %}
{% for cohort in cohorts %}
select
    {{ cohort.name | literal }} as cohort,
    {% for column in people.columns if column not in ("cohort", "excluded_at_step") %}
    {{ "" if column in cohort.scope.types else "null as " }}{{ column | identifier }},
    {% endfor %}
    {% if cohort.steps %}
    case
        {% for step in cohort.steps %}
        when {{ step.where }} is not true then {{ loop.index }}
        {% endfor %}
    end as excluded_at_step
    {% else %}
    cast(null as integer) as excluded_at_step
    {% endif %}
from cohort_{{ loop.index }}
{{ "union all" if not loop.last }}
{% endfor %}
