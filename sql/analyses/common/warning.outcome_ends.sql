-- End dates that cannot be right.
-- Needs: outcomes_with_ends
select 'Some records of ' || codelist || ' end before they start, and are taken to last one day.'
from {{ key.events }} as coded
where coded.codelist in ({{ outcomes_with_ends | literals }}) and event_end < date
group by codelist
