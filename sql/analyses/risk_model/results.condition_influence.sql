-- People at increased risk when each condition is left out in turn.
-- Grain: scenario
-- Kind: view
-- Columns:
--   condition: The condition left out; null for the base case
--   change_percent: The change in people at increased risk, as a percentage of the base case
select
    scenario,
    condition,
    total.label,
    increased_risk,
    increased_risk_percent,
    100 * (
        increased_risk / nullif(max(case when scenario = 'base' then increased_risk end) over (), 0) - 1
    ) as change_percent
from results.at_risk_by_region as total
inner join reference.risk_scenario using (scenario)
where is_total and purpose in ('base', 'left_out')
