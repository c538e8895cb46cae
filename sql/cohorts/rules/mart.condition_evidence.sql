-- Why each person has each condition: the rules met, on what day, and by which records.
-- Grain: person_id, condition, rule_number, input_id, input_line, input_part
-- Kind: view
-- Needs: rules
-- Columns:
--   is_decisive: True for the records that first met the rule, false for others that support it
--   file: The extract that holds the record, at input_line
{% from "cohorts/events.jinja" import chosen_events %}
with selected as ({{ chosen_events(rule_criteria) }}),

-- A record may be chosen more than once, through several codelists, categories or criteria.
record as (
    select
        {{ key }},
        condition,
        rule_number,
        input_id,
        input_line,
        input_part,
        min(date) as date,
        min(codelist) as codelist,
        min(code) as code,
        min(source) as source,
        min(value) as value,
        min(comparator) as comparator,
        min(result) as result,
        min(days_supply) as days_supply,
        bool_or(date between coalesce(evidence_from, date) and met_on) as is_decisive
    from selected
    inner join mart.criterion_met using (criterion, {{ key }})
    inner join reference.rule using (criterion)
    where passes and is_evidence
    group by all
)

select
    {{ key }}, condition, rule_number, rule, certainty, met_on,
    date, codelist, code, source, value, comparator, result, days_supply, is_decisive,
    file, input_id, input_line, input_part
from mart.rule_met
left join record using ({{ key }}, condition, rule_number)
left join (select input_id, file from meta.input) as input using (input_id)
