-- The codes of each codelist that no event has.
-- Grain: codelist, code
-- Columns:
--   term: What the code means, where that is known
with entry as (
    select codelist, code, normal_system(system) as system, normal_code(normal_system(system), code) as bare_code
    from core.codelist
    where not is_excluded
)

select distinct codelist, code, known.term
from entry as listed
left join reference.term as known using (system, bare_code)
where not exists (
    select 1 from reference.entry_match as matched
    where matched.codelist = listed.codelist and matched.entry = listed.bare_code
)
