-- Events are whole numbers from 0, and what they are out of is not negative. Correct these rows, or leave them out with where.
-- Needs: counted_tables
{% from "cohorts/follow_up/places.jinja" import place %}
{% for analysis, tally in counted_tables %}
select
    {{ place(inputs, ": ") }} || cast({{ tally.events }} as varchar) || ' out of ' || cast({{ tally.out_of }} as varchar)
    || {{ (" cannot be counted (analyses.%s)." % analysis) | literal }} as problem
from {{ tally.source }} and not (
    {{ tally.events }} >= 0 and {{ tally.events }} = floor({{ tally.events }}) and {{ tally.out_of }} >= 0
    {% if tally.is_share %}
    and {{ tally.events }} <= {{ tally.out_of }} and {{ tally.out_of }} = floor({{ tally.out_of }})
    {% endif %}
) and {{ tally.events }} + {{ tally.out_of }} is not null
{{ "union all" if not loop.last }}
{% endfor %}
