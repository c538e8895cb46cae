-- E-values for each hazard ratio, and for each effect in a bias analysis, taking the outcome to be rare.
-- Grain: analysis, model, variable, level
-- Kind: view
-- Needs: ratio_sources
-- Method: VanderWeele and Ding, Ann Intern Med 2017
-- Columns:
--   e_value: For the estimate
--   e_value_limit: For the confidence limit nearer to 1; it is 1 where the interval holds 1
with ratio as (
    {% if "hazard_ratio" in ratio_sources %}
    select analysis, model, variable, level, log_hr, std_error from results.hazard_ratio
    {% endif %}
    {{ "union all" if ratio_sources | length > 1 }}
    {% if "bias_effect" in ratio_sources %}
    select analysis, 'prior' as model, 'exposure' as variable, exposure as level, log_hr, std_error
    from results.bias_effect
    {% endif %}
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
