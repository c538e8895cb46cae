-- The rules that each person met, and when.
-- Grain: person_id, condition, rule_number
-- Kind: view
-- Needs: rules
select person_id, condition, rule_number, rule, certainty, met_on
from mart.criterion_met
inner join reference.rule using (criterion)
where not is_compound
{% for rule in rules if rule.is_compound %}
union all
select person_id, {{ [rule.condition, rule.number, rule.label, rule.certainty] | literals }}, {{ rule.met_on }}
-- A rule that only asks for absence is met by people with no events at all.
from (select person_id from core.person) as everyone
left join (
    select
        person_id,
        {% for criterion in rule.criteria %}
        min(case when criterion = {{ criterion }} then met_on end) as met_{{ criterion }}{{ "," if not loop.last }}
        {% endfor %}
    from mart.criterion_met
    where criterion in ({{ rule.criteria | literals }})
    group by person_id
) as tested using (person_id)
where {{ rule.holds }}
{% endfor %}
