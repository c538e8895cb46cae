-- The distribution of each number of a Table 1, in each group in which anyone has it.
-- Grain: analysis, variable, group_name
-- Needs: summary_variables
-- Method: quartiles are Hyndman and Fan's type 7; with weights, the least value with that share of the weight up to it
-- Columns:
--   known: Those who have a value
--   mean: Their mean
--   sd: Their standard deviation
--   unweighted_variance: Their variance, were they not weighted
--   q1: The lower quartile
--   median: The median
--   q3: The upper quartile
--   above_lowest: Those whose value is above the group's lowest
--   below_highest: Those whose value is below its highest
--   mean_rank: Their mean rank among all the groups that are compared
--   rank_variance: The variance of all those ranks
{% from "helpers.jinja" import constants %}
{% set keys = "analysis, variable, group_name" %}
with tally as (
    {% for summary, variable, grouping in summary_numbers %}
    {% set subjects = summary.subjects %}
    select
        {{ summary.name | literal }} as analysis,
        {{ variable | literal }} as variable,
        {{ grouping.sql("age") }} as group_name,
        cast({{ variable | identifier }} as double) as value,
        {{ subjects.is_weighted | literal }} as is_weighted,
        cast(sum({{ subjects.frequency }}) as double) as people,
        {{ "fixed_sum(analysis_weight)" if subjects.is_weighted else "cast(sum(%s) as double)" % subjects.frequency }} as weight
    from {{ subjects.entry_rows }} and {{ variable | identifier }} is not null
    group by 3, 4
    {{ "union all" if not loop.last }}
    {% else %}
    {{ constants({
        "analysis": "varchar", "variable": "varchar", "group_name": "varchar", "value": "double",
        "is_weighted": "boolean", "people": "double", "weight": "double",
    }, []) }}
    {% endfor %}
),

moment as (
    select
        {{ keys }},
        sum(people) as known,
        stable_sum(weight) as weights,
        stable_sum(weight * value) / stable_sum(weight) as mean,
        stable_sum(people * value) / sum(people) as unweighted_mean,
        min(value) as lowest,
        max(value) as highest
    from tally
    group by {{ keys }}
),

-- Tied values share the middle of their ranks.
ranked as (
    select
        analysis, variable, value,
        sum(people) over (partition by analysis, variable order by value) - (people - 1) / 2 as place,
        sum(people) over (partition by analysis, variable) as ranks,
        people as tied
    from (
        select analysis, variable, value, sum(people) as people
        from tally
        where group_name not in ('all', 'missing')
        group by analysis, variable, value
    ) as compared
),

rank_spread as (
    select
        analysis, variable,
        stable_sum(tied * power(place - (ranks + 1) / 2, 2)) / nullif(sum(tied) - 1, 0) as rank_variance
    from ranked
    group by analysis, variable
),

running as (
    select
        *,
        sum(people) over so_far as people_so_far,
        cast(sum(cast(weight as decimal(38, 12))) over so_far as double) as weight_so_far
    from tally
    window so_far as (partition by {{ keys }} order by value)
),

spread as (
    select
        {{ keys }}, known, mean,
        case when lowest < highest then stable_sum(weight * power(value - mean, 2)) / weights else 0 end
            * known / nullif(known - 1, 0) as variance,
        case when lowest < highest then stable_sum(people * power(value - unweighted_mean, 2)) else 0 end
            / nullif(known - 1, 0) as unweighted_variance,
        {% for name, share in {"q1": 0.25, "median": 0.5, "q3": 0.75}.items() %}
        {% set place = "((known - 1) * %s + 1)" % (share | literal) %}
        min(case
            when is_weighted and weight_so_far >= {{ share | literal }} * weights * (1 - 1e-10) then value
            when not is_weighted and people_so_far >= floor({{ place }}) then value
        end) as {{ name }}_below,
        min(case when not is_weighted and people_so_far >= ceil({{ place }}) then value end) as {{ name }}_above,
        {{ place }} - floor({{ place }}) as {{ name }}_fraction,
        {% endfor %}
        sum(case when value > lowest then people else 0 end) as above_lowest,
        sum(case when value < highest then people else 0 end) as below_highest,
        case when group_name not in ('all', 'missing') then sum(people * place) / known end as mean_rank
    from running
    inner join moment using ({{ keys }})
    left join ranked using (analysis, variable, value)
    group by {{ keys }}, known, weights, mean, lowest, highest
)

select
    {{ keys }},
    cast(known as bigint) as known,
    mean,
    sqrt(variance) as sd,
    unweighted_variance,
    {% for name in ("q1", "median", "q3") %}
    {{ name }}_below + coalesce({{ name }}_fraction * ({{ name }}_above - {{ name }}_below), 0) as {{ name }},
    {% endfor %}
    cast(above_lowest as bigint) as above_lowest,
    cast(below_highest as bigint) as below_highest,
    mean_rank,
    rank_variance
from spread
left join rank_spread using (analysis, variable)
