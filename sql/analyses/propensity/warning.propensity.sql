-- Signs that a propensity score has not made the groups alike.
select
    'propensity.' || propensity || ': these still differ between the groups by over 0.1 standard deviations: '
    || string_agg(variable, ', ' order by variable_order)
    || '. Give them splines or interactions, trim, or use method = "overlap".' as message
from (select distinct propensity, variable, variable_order from results.balance where abs(smd_after) > 0.1) as unbalanced
group by propensity
union all
select distinct
    'propensity.' || propensity || ': one entry has over a tenth of its group''s weight, so estimates rest on very few. '
    || 'Set trim, or use method = "overlap".'
from results.propensity_total
where largest_weight > weights / 10 and kept > 30
