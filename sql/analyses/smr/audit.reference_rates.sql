-- Exposed people need a reference rate. Use wider age_bands or fewer strata, or set
-- on_empty_stratum = "report" to publish the other analyses without this estimate.
select
    'analyses.' || analysis || ': the stratum "' || stratum
    || '" has exposed people and nobody unexposed.' as problem
from results.exposure_stratum
inner join reference.smr_setting using (analysis)
where expected is null and on_empty_stratum = 'fail'
