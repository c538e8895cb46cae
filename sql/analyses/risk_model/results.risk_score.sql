-- The share with at least one condition, and the hospitalisation ratio adjusted to each place.
-- Grain: scenario, location, sex, age_start
-- Needs: risk
-- Method: Clark et al., Lancet Glob Health 2020
-- Columns:
--   expected_share: The share with a condition if conditions were independent: e
--   increased_risk_share: The larger of r times e and the commonest condition, at most 1: P
--   score: The sum of each prevalence times its relative risk, plus 1 - P
--   hospitalisation_ratio: The infection hospitalisation ratio in the reference location
--   adjusted_ratio: That ratio, adjusted for conditions and frailty, at most 1
{% set conditions = risk.scenarios[0].relative_risks | list %}
-- A column for each condition keeps the order of the arithmetic, and so its last digits, fixed.
with prevalence as (
    {% for limits, column in {"central": "prevalence", "lower": "lower", "upper": "upper"}.items() %}
    select
        '{{ limits }}' as limits,
        location,
        sex,
        age_start,
        {% for condition in conditions %}
        max(case when condition = {{ condition | literal }} then {{ column }} end) as p_{{ condition }}{{ "," if not loop.last }}
        {% endfor %}
    from results.condition_prevalence
    group by location, sex, age_start
    {{ "union all" if not loop.last }}
    {% endfor %}
),

relative_risk as (
    select
        scenario,
        {% for condition in conditions %}
        max(case when condition = {{ condition | literal }} then relative_risk end) as rr_{{ condition }}{{ "," if not loop.last }}
        {% endfor %}
    from reference.scenario_condition
    group by scenario
),

counted as (
    select
        scenario,
        location,
        sex,
        age_start,
        ratio_profile,
        {% for condition in conditions %}
        case when rr_{{ condition }} is null then 0 else p_{{ condition }} end as p_{{ condition }},
        {% endfor %}
        {% for condition in conditions %}
        coalesce(p_{{ condition }} * rr_{{ condition }}, 0){{ " +" if not loop.last else " as burden" }}
        {% endfor %}
    from reference.risk_scenario
    inner join prevalence using (limits)
    left join relative_risk using (scenario)
),

independent as (
    select *, 1 - (1 - p_{{ conditions | join(") * (1 - p_") }}) as expected_share
    from counted
),

scored as (
    select
        scenario,
        location,
        independent.sex,
        independent.age_start,
        expected_share,
        least(greatest(ratio.value * expected_share, p_{{ conditions | join(", p_") }}), 1)
            as increased_risk_share,
        burden + 1 - increased_risk_share as score,
        {{ "life_expectancy" if "life_expectancy" in tables else "cast(null as double) as life_expectancy" }}
    from independent
    {% if "life_expectancy" in tables %}
    left join core.life_expectancy using (location, sex, age_start)
    {% endif %}
    inner join results.age_parameter as ratio
        on ratio_profile = ratio.profile
        and independent.sex = ratio.sex
        and independent.age_start = ratio.age_start
),

origin as (
    select scenario, sex, age_start, score as origin_score, life_expectancy as origin_life_expectancy
    from scored
    where location = {{ risk.model.reference_location | literal }}
),

adjusted as (
    select
        scored.*,
        hospitalisation.value as hospitalisation_ratio,
        hospitalisation.value
        * case when adjust_for_conditions then score / origin_score else 1 end
        * case when adjust_for_frailty then origin_life_expectancy / life_expectancy else 1 end
            as uncapped
    from scored
    inner join reference.risk_scenario using (scenario)
    left join origin using (scenario, sex, age_start)
    left join results.age_parameter as hospitalisation
        on hospitalisation_profile = hospitalisation.profile
        and scored.sex = hospitalisation.sex
        and scored.age_start = hospitalisation.age_start
)

select
    scenario,
    location,
    sex,
    age_start,
    expected_share,
    increased_risk_share,
    score,
    hospitalisation_ratio,
    case when uncapped > 1 then 1 else uncapped end as adjusted_ratio
from adjusted
