-- The rules of each condition, and the tests on events that make them up.
-- Grain: criterion
-- For entries: reference.entry_rule
-- Needs: rules
-- Columns:
--   is_compound: Whether the rule joins tests with all, any or not
--   is_evidence: False for a test that the rule wants not to be met
{% from "helpers.jinja" import constants %}
{{ constants({
    "condition": "varchar", "rule_number": "integer", "rule": "varchar", "certainty": "varchar",
    "is_compound": "boolean", "criterion": "integer", "is_evidence": "boolean",
}, rule_rows) }}
