-- A survey whose weights are all alike has probably lost them.
select 'surveys.' || survey || ': every weight is the same, so its estimates are not weighted.' as message
from results.survey_stratum
group by survey, sample
having min(lowest_weight) = max(highest_weight)
