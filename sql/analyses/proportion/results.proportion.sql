-- Numerators over denominators, from a table of counts.
-- Grain: analysis, variable, level
-- Kind: view
-- Needs: proportions
-- Method: Wilson's limits
-- Columns:
--   numerator: The sum of the rows' numerators
--   denominator: The sum of their denominators
--   proportion: The one over the other, from 0 to 1
with counted as (
    select *, events as numerator, people as denominator
    from results.stratum_total
    where analysis in ({{ proportions | literals }})
)

select
    analysis,
    variable,
    level,
    numerator,
    denominator,
    numerator / nullif(denominator, 0) as proportion,
    wilson_lower(numerator, denominator) as lower,
    wilson_upper(numerator, denominator) as upper,
    case
        when denominator is null then 'a row lacks its numerator or its denominator'
        when denominator = 0 then 'the denominator is zero'
    end as reason,
    variable_order,
    level_order
from counted
