-- People by their number of conditions, in each age group and above each age threshold.
-- Grain: scenario, region, is_total, span, ages
-- Needs: risk
-- Columns:
--   is_total: True for the rows of all regions together
--   span: group, all or threshold
--   ages: The ages that the row covers
--   no_condition: People of these ages with no condition
--   one_condition: People of these ages with exactly one
--   shielded: People of any age with a condition, and those of these ages with none
--   region_population: People of all ages in the region
{% from "helpers.jinja" import constants %}
{% set spans = [["all", "All ages", 0, none]] %}
{% for band in risk.age_groups %}
    {% do spans.append(["group", band.label, band.start, band.age_end]) %}
{% endfor %}
{% for age in risk.model.age_thresholds | unique %}
    {% do spans.append(["threshold", "%d+" % age, age, none]) %}
{% endfor %}
with age_span as (
    {{ constants(
        {"span": "varchar", "ages": "varchar", "age_start": "integer", "age_end": "integer"}, spans
    ) }}
),

banded as (
    select
        scenario,
        grouping(region) = 1 as is_total,
        region,
        age_start as band_start,
        stable_sum(population) as population,
        stable_sum(increased_risk) as increased_risk,
        stable_sum(multiple_conditions) as multiple_conditions
    from results.at_risk
    where scenario in ({{ risk.detailed_scenarios | literals }})
    group by grouping sets ((scenario, region, age_start), (scenario, age_start))
),

spanned as (
    select *, band_start >= age_start and (band_start < age_end or age_end is null) as inside
    from banded
    cross join age_span
    where is_total or region is not null
)

select
    scenario,
    coalesce(region, {{ risk.model.total_label | literal }}) as region,
    is_total,
    span,
    ages,
    age_start,
    stable_sum(case when inside then population - increased_risk else 0 end) as no_condition,
    stable_sum(case when inside then increased_risk - multiple_conditions end) as one_condition,
    stable_sum(case when inside then multiple_conditions end) as multiple_conditions,
    stable_sum(case when inside then increased_risk else 0 end) as increased_risk,
    stable_sum(case when inside then population else increased_risk end) as shielded,
    stable_sum(population) as region_population
from spanned
group by scenario, spanned.region, is_total, span, ages, age_start
