-- Each parameter of the risk model needs a value at every age. Widen the age_bands of the
-- analysis that estimates it, or give values in the study file.
with used as (
    select ratio_profile as profile from reference.risk_scenario
    union
    select fraction_profile from reference.risk_scenario where fraction_profile is not null
)

select 'risk_model: ' || profile || ' has no value for ' || sex || ' at age ' || age_start || '.'
from used
cross join (select distinct sex, age_start from results.risk_population) as stratum
left join results.age_parameter using (profile, sex, age_start)
where value is null and sex is not null
