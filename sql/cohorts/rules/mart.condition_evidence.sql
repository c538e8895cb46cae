-- Why each person or entry has each condition: the rules met, on what day, and by which records.
-- Grain: {{ "cohort, entry_number, " if for_entries }}person_id, condition, rule_number, input_id, input_line, input_part
-- Kind: view
-- Needs: has_evidence
-- Follows from: grouping the records of each rule that was met
-- Columns:
--   is_decisive: True for the records that first met the rule, false for others that support it
--   file: The extract that holds the record, at input_line
--   cohort: The cohort of the entry; null for the baseline that cohorts with no index share
{% from "cohorts/rules/evidence.jinja" import evidence %}
{% set columns %}
    person_id, condition, rule_number, rule, certainty, met_on,
    date, codelist, code, source, value, comparator, result, days_supply, is_decisive,
    file, input_id, input_line, input_part
{% endset %}
{% set is_shared = rules and people.has_shared_baseline %}
{% if is_shared %}
select
    {{ columns }},
    cast(null as varchar) as cohort,
    cast(null as bigint) as entry_number,
    {{ people.study_date }} as index_date
from ({{ evidence(rule_criteria) }}) as found
{% if people.study_date == "index_date" %}
inner join (select person_id, index_date from mart.person_profile) as person using (person_id)
{% endif %}
{% endif %}
{% if for_entries and for_entries.rules %}
{{ "union all" if is_shared }}
select {{ columns }}, cohort, entry_number, index_date
from ({{ evidence(for_entries.rule_criteria) }}) as found
inner join mart.entry_candidate using (person_id, index_date)
where excluded_at_step is null
{% endif %}
