-- E-values for each hazard ratio, and for each effect in a bias analysis, taking the outcome to be rare.
-- Grain: analysis, model, variable, level
-- Kind: view
-- Needs: e_value_sources
-- Method: VanderWeele and Ding, Ann Intern Med 2017
-- Columns:
--   e_value: For the estimate
--   e_value_limit: For the confidence limit nearer to 1; it is 1 where the interval holds 1
with ratio as (
    {% for source in e_value_sources %}
    {{ source }} {{ "union all" if not loop.last }}
    {% endfor %}
)

select
    analysis,
    model,
    variable,
    level,
    e_value(log_hr) as e_value,
    e_value(greatest(abs(log_hr) - normal_quantile() * std_error, 0)) as e_value_limit
from ratio
where log_hr is not null
