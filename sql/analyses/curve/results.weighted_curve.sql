-- Weighted survival and cumulative incidence, at each time since entry at which someone leaves.
-- Grain: analysis, variable, level, time
-- Needs: weighted_curves
-- Method: Kaplan-Meier and Aalen-Johansen with weights; the variance is the infinitesimal jackknife's
-- Columns:
--   time: The time since entry, in the study's time_unit where follow-up is given as times
--   weighted_survival: The chance of no event of either kind by then
--   weighted_survival_error: Its standard error
--   weighted_incidence: The chance of the outcome by then
--   weighted_incidence_error: Its standard error
{% import "analyses/curve/spells.jinja" as spells %}
{% set fates = {"event": "event", "competing": "is_competing", "censored": "not (event or is_competing)"} %}
with leaving as (
    {% for curve in weighted_curves %}
    {% for factor in curve.by %}
    select
        {{ curve.name | literal }} as analysis,
        {{ factor.name | literal }} as variable,
        level,
        cast(stop as double) as time,
        {% for fate, test in fates.items() %}
        sum(cast(case when {{ test }} then weight else 0 end as decimal(38, 14))) as {{ fate }}_weight,
        sum(cast(case when {{ test }} then weight * weight else 0 end as decimal(38, 14))) as {{ fate }}_squares{{ "," if not loop.last }}
        {% endfor %}
    from ({{ spells[curve.spells](curve, factor) }}) as spell
    where leaves
    group by level, stop
    {{ "union all" if not loop.last }}
    {% endfor %}
    {{ "union all" if not loop.last }}
    {% endfor %}
),

counted as (
    select
        analysis, variable, level, time,
        {% for fate in fates %}
        cast({{ fate }}_squares as double) as {{ fate }}_squares,
        {% endfor %}
        cast(event_weight as double) as events,
        cast(event_weight + competing_weight as double) as failures,
        {% for name, part in {"at_risk": "weight", "squares_at_risk": "squares"}.items() %}
        cast(sum(event_{{ part }}) over later + sum(competing_{{ part }}) over later + sum(censored_{{ part }}) over later as double)
            as {{ name }}{{ "," if not loop.last }}
        {% endfor %}
    from leaving
    window later as (partition by analysis, variable, level order by time desc)
),

stepped as (
    select
        *,
        case when at_risk - failures > 1e-12 * at_risk then 1 / (at_risk - failures) else 0 end as for_each_survivor,
        exp(coalesce(sum(ln(greatest(1 - failures / nullif(at_risk, 0), 1e-300))) over (
            partition by analysis, variable, level order by time rows between unbounded preceding and 1 preceding
        ), 0)) as survival_before
    from counted
    where at_risk > 0
),

rising as (
    select
        *,
        survival_before * greatest(1 - failures / at_risk, 0) as survival,
        sum(survival_before * events / at_risk) over so_far as incidence,
        sum(for_each_survivor * failures / at_risk) over so_far as greenwood
    from stepped
    window so_far as (partition by analysis, variable, level order by time)
),

-- A person's influence on survival at t is -survival * b, and on incidence a - incidence * b, both times their
-- weight. a and b run with the curve while they are at risk, take a last step if they fail, and then stay.
influence as (
    select
        *,
        -greenwood as censored_b,
        for_each_survivor - greenwood as event_b,
        for_each_survivor - greenwood as competing_b,
        censored_a + incidence * for_each_survivor as competing_a,
        censored_a + incidence * for_each_survivor + survival_before / at_risk as event_a,
        greatest(squares_at_risk - event_squares - competing_squares - censored_squares, 0) as staying_squares
    from (
        select
            *,
            -sum((survival_before * events / at_risk + incidence * for_each_survivor * failures) / at_risk)
                over (partition by analysis, variable, level order by time) as censored_a
        from rising
    ) as running
),

summed as (
    select
        analysis, variable, level, time, survival, incidence,
        {% for one, other in ("aa", "ab", "bb") %}
        sum(
            {% for fate in fates %}
            {{ "+" if not loop.first }} {{ fate }}_squares * {{ fate }}_{{ one }} * {{ fate }}_{{ other }}
            {% endfor %}
        ) over (partition by analysis, variable, level order by time)
        + staying_squares * censored_{{ one }} * censored_{{ other }} as {{ one }}{{ other }}{{ "," if not loop.last }}
        {% endfor %}
    from influence
)

select
    analysis,
    variable,
    level,
    time,
    survival as weighted_survival,
    survival * sqrt(bb) as weighted_survival_error,
    incidence as weighted_incidence,
    sqrt(greatest(aa - 2 * incidence * ab + incidence * incidence * bb, 0)) as weighted_incidence_error
from summed
