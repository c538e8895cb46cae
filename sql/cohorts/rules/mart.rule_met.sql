-- The rules that each person met, and when.
-- Grain: {{ key }}, condition, rule_number
-- For entries: mart.entry_rule_met
-- Kind: view
-- Needs: rules
select {{ key }}, condition, rule_number, rule, certainty, met_on
from mart.{{ key.prefix }}criterion_met
inner join reference.{{ key.prefix }}rule using (criterion)
where not is_compound
{% for rule in compound_rules %}
union all
select {{ key }}, {{ rule.heading | literals }}, {{ rule.logic.met_on }}
-- A rule that only asks for absence is met by people with no events at all.
from (select {{ key }} from {{ key.relation }}) as everyone
left join (
    select
        {{ key }}
        {% for criterion in rule.criterion_numbers %}
        , min(case when criterion = {{ criterion }} then met_on end) as met_{{ criterion }}
        {% endfor %}
    from mart.{{ key.prefix }}criterion_met
    where criterion in ({{ rule.criterion_numbers | literals }})
    group by all
) as tested using ({{ key }})
where {{ rule.logic.holds }}
{% endfor %}
