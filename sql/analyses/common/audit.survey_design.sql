-- A survey's design must be known for everyone who was sampled, with two clusters in each stratum.
select
    'surveys.' || survey || ': ' || sum(unusable) || ' rows lack a stratum, a cluster or a weight from 0. '
    || 'For people with no weight, write weights = "coalesce(WEIGHT, 0)" and declare it a number.' as problem
from results.survey_stratum
group by survey, sample
having sum(unusable) > 0
union all
select
    'surveys.' || survey || ': the stratum "' || stratum || '" has one cluster, and so no variance. '
    || 'Merge it with another, by SQL in strata. Choose a subgroup with where in the analysis, not in the source.'
from results.survey_stratum
where clusters = 1 and unusable = 0
