-- The rules of each condition, and the tests on events that make them up.
-- Grain: criterion
-- Needs: rules
-- Columns:
--   is_compound: Whether the rule joins tests with all, any or not
--   is_evidence: False for a test that the rule wants not to be met
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for rule in rules %}
    {% for criterion, is_evidence in rule.criteria.items() %}
        {% do rows.append([
            rule.condition, rule.number, rule.label, rule.certainty, rule.is_compound, criterion, is_evidence
        ]) %}
    {% endfor %}
{% endfor %}
{{ constants({
    "condition": "varchar", "rule_number": "integer", "rule": "varchar", "certainty": "varchar",
    "is_compound": "boolean", "criterion": "integer", "is_evidence": "boolean",
}, rows) }}
