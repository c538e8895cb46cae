-- Events for each unit of time at risk.
-- Grain: analysis, variable, level
-- Kind: view
-- Method: exact Poisson limits below 10 events, and Byar's from 10 unless the study asks for exact ones
-- Columns:
--   people: Everyone with time at the level. From a table of counts, its time, rounded
--   entries: Entries, or rows of a line list, that start at the level
--   rate: Events for each `per` person-years
select
    analysis,
    variable,
    level,
    people,
    events,
    person_years,
    per * events / nullif(person_years, 0) as rate,
    per * poisson_lower(events) / nullif(person_years, 0) as lower,
    per * poisson_upper(events) / nullif(person_years, 0) as upper,
    per,
    case when person_years = 0 then 'no time at risk' when person_years is null then 'a row lacks its events, or what they are out of' end as reason,
    variable_order,
    level_order,
    entries,
    cases,
    per * exact_poisson_lower(events) / nullif(person_years, 0) as exact_lower,
    per * exact_poisson_upper(events) / nullif(person_years, 0) as exact_upper
from results.stratum_total
inner join reference.rate_setting using (analysis)
