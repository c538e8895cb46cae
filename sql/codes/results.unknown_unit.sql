-- Values that were not compared, because their codelist does not know their unit.
-- Grain: codelist, unit
-- Kind: view
select codelist, unit, cast(sum(numbers) as bigint) as events
from (select distinct kind, codelist from reference.code_match where multiplier is null) as matched
inner join reference.event_kind using (kind)
where numbers > 0
group by codelist, unit
