-- Each covariate's standardised difference between the treated and the untreated, before and after weighting or matching.
-- Grain: propensity, variable, level
-- Needs: propensities
-- Method: both differences are over the root of the mean of the two groups' unweighted variances, among everyone with a score
-- Columns:
--   level: The covariate's level; null for a number
--   treated_before: The mean, or the level's share, among the treated
--   untreated_before: The same among the untreated
--   treated_after: The same among the treated, weighted
--   untreated_after: The same among the untreated, weighted
--   smd_before: The standardised difference of the treated less the untreated
--   smd_after: The same, weighted
--   fewest_before: The smallest number above 0 in either group, at the level or not; for a number, above its lowest or below its highest
--   fewest_after: The same among those who are kept
--   step_before: Twice what one person could change smd_before by
--   step_after: The same for smd_after
with tally as (
    {% for propensity in propensities %}
    {% for predictor in propensity.covariates %}
    {% set is_number = predictor.levels is none %}
    select
        {{ propensity.score_name | literal }} as propensity,
        {{ predictor.name | literal }} as variable,
        {{ loop.index }} as variable_order,
        {{ "cast(null as varchar)" if is_number else "coalesce(%s, 'missing')" % predictor.sql }} as level,
        {{ "cast(%s as double)" % predictor.sql if is_number else "cast(1 as double)" }} as value,
        score_treated as treated,
        count(*) as people,
        count(case when score_weight > 0 then 1 end) as kept,
        fixed_sum(score_weight) as weight
    from (select * from {{ propensity.subjects.entry_rows }}) as member
    inner join (
        select person_id, entry_number, treated as score_treated, weight as score_weight
        from mart.propensity_score
        where propensity = {{ propensity.score_name | literal }} and score is not null
    ) as score using (person_id, entry_number)
    group by 4, 5, 6
    {{ "union all" if not loop.last }}
    {% endfor %}
    {{ "union all" if not loop.last }}
    {% endfor %}
),

whole as (
    select
        propensity, variable, treated,
        sum(people) as size, sum(kept) as size_kept, fixed_sum(weight) as weights,
        stable_sum(people * value) / sum(people) as mean, min(value) as lowest, max(value) as highest
    from tally
    group by propensity, variable, treated
),

summed as (
    select
        propensity, variable, treated, level,
        stable_sum(people * value) as total,
        stable_sum(weight * value) as weighted_total,
        stable_sum(people * power(value - mean, 2)) as squares,
        {% for name in ("people", "kept") %}
        case when level is null
            then least(sum(case when value > lowest then {{ name }} end), sum(case when value < highest then {{ name }} end))
            else sum({{ name }})
        end as some_{{ name }}{{ "," if not loop.last }}
        {% endfor %}
    from tally
    inner join whole using (propensity, variable, treated)
    group by propensity, variable, treated, level
),

by_group as (
    select
        term.propensity, term.variable, variable_order, term.level, whole.treated, size, size_kept,
        coalesce(total, 0) / size as plain,
        coalesce(weighted_total, 0) / nullif(weights, 0) as weighted,
        case when term.level is null then squares / nullif(size - 1, 0) else plain * (1 - plain) end as variance,
        least(nullif(some_people, 0), nullif(size - case when term.level is not null then some_people end, 0), size) as fewest,
        least(nullif(some_kept, 0), nullif(size_kept - case when term.level is not null then some_kept end, 0), nullif(size_kept, 0))
            as fewest_kept
    from (select distinct propensity, variable, variable_order, level from tally) as term
    inner join whole on term.propensity = whole.propensity and term.variable = whole.variable
    left join summed
        on term.propensity = summed.propensity and term.variable = summed.variable
        and whole.treated = summed.treated and term.level is not distinct from summed.level
),

paired as (
    select
        propensity, variable, level, variable_order,
        {% for group, test in {"treated": "treated", "untreated": "not treated"}.items() %}
        max(case when {{ test }} then plain end) as {{ group }}_before,
        max(case when {{ test }} then weighted end) as {{ group }}_after,
        {% endfor %}
        case when count(variance) = 2 and max(variance) > 1e-24 * power(max(abs(plain)), 2) then sqrt(sum(variance) / 2) end as spread,
        min(size) as smaller,
        min(size_kept) as smaller_kept,
        min(fewest) as fewest_before,
        min(fewest_kept) as fewest_after
    from by_group
    group by propensity, variable, level, variable_order
)

select
    propensity,
    variable,
    level,
    treated_before,
    untreated_before,
    (treated_before - untreated_before) / spread as smd_before,
    treated_after,
    untreated_after,
    (treated_after - untreated_after) / spread as smd_after,
    cast(fewest_before as bigint) as fewest_before,
    cast(fewest_after as bigint) as fewest_after,
    {% for moment, size in {"before": "smaller", "after": "smaller_kept"}.items() %}
    2 / nullif({{ size }}, 0) / case when level is null then 1 else spread end as step_{{ moment }},
    {% endfor %}
    variable_order
from paired
