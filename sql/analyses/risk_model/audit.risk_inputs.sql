-- The risk model needs its inputs for each place, sex and age. Add the rows, or leave the place
-- out with where. If absent prevalence means none, set absent_prevalence = "zero" under [risk_model].
-- Needs: risk
select 'The population of "' || location || '" has rows with no sex.' as problem
from results.risk_population
where sex is null
group by location
union all
select 'No place in the population has prevalence: their names differ.'
from results.risk_population
having not bool_or(is_modelled)
{% if risk.model.absent_prevalence == "zero" or study.reads_gbd %}
-- GBD has no rows for causes that cannot occur at an age. Having none at all is another matter.
union all
select 'There is no prevalence at all for "' || location || '", ' || sex || ', at age ' || age_start || '.'
from results.condition_prevalence
where sex is not null
group by location, sex, age_start
having max(coverage) = 0
{% else %}
union all
select
    'Prevalence of ' || condition || ' is absent or incomplete for "' || location || '", '
    || sex || ', at age ' || age_start || '.'
from results.condition_prevalence
where coverage < 1 and sex is not null
{% endif %}
{% if "life_expectancy" in tables and risk.scenarios | selectattr("adjust_for_frailty") | list %}
union all
select distinct 'Life expectancy is absent for "' || location || '", ' || sex || ', at age ' || age_start || '.'
from results.condition_prevalence
left join core.life_expectancy using (location, sex, age_start)
where life_expectancy is null and sex is not null
{% endif %}
