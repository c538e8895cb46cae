-- Each stratum needs a reference rate. Against the unexposed, use wider age_bands or fewer strata. Against
-- outside rates, add the rate, or leave those ages or years out. Or set
-- on_empty_stratum = "report" to publish the other analyses without this estimate.
select
    'analyses.' || analysis || ': the stratum "' || stratum
    || '" has exposed people and nobody unexposed.' as problem
from results.exposure_stratum
inner join reference.smr_setting using (analysis)
where expected is null and on_empty_stratum = 'fail'
{% for smr in outside_smrs if smr.spec.on_empty_stratum == "fail" %}
union
select
    'analyses.' || analysis || ': reference_rate has no rate for the whole of "' || stratum || '" ('
    || {{ smr.group.label | lower | literal }} || ').'
from results.reference_stratum
where analysis = {{ smr.name | literal }} and rate is null and lacks is null
{% endfor %}
