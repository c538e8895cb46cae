-- People at increased and at high risk of severe disease, in each scenario.
-- Grain: scenario, location, sex, age_start
-- Needs: risk
-- Method: Clark et al., Lancet Glob Health 2020
with sized as (
    select
        scenario,
        scenario_order,
        location,
        region,
        sex,
        age_start,
        fraction_profile,
        increased_risk_share,
        adjusted_ratio * share_infected as admitted_share,
        case limits when 'lower' then lower when 'upper' then upper else population end as population,
        case when sex = 'male' then {{ (risk.model.male_to_female_risk or 1) | literal }} else 1 end
            as sex_weight
    from results.risk_score
    inner join results.risk_population using (location, sex, age_start)
    inner join reference.risk_scenario using (scenario)
)

select
    scenario,
    location,
    region,
    sized.sex,
    sized.age_start,
    population,
    population * increased_risk_share as increased_risk,
    population * increased_risk_share * fraction.value as multiple_conditions,
    {% if risk.model.male_to_female_risk %}
    -- Add the two sexes' counts, then split the sum so that men's risk is sex_weight times women's.
    sum(population * admitted_share) over both_sexes
    * coalesce(population * sex_weight / nullif(sum(population * sex_weight) over both_sexes, 0), 0)
        as high_risk
    {% else %}
    population * admitted_share as high_risk
    {% endif %}
from sized
left join results.age_parameter as fraction
    on fraction_profile = fraction.profile
    and sized.sex = fraction.sex
    and sized.age_start = fraction.age_start
window both_sexes as (partition by scenario, location, sized.age_start)
order by scenario_order, location, sized.sex, sized.age_start
