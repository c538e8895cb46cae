-- The fitted ratios that each quantity of a bias analysis is drawn from.
-- Grain: analysis, quantity, source, model, variable, level
-- Needs: has_bias_analysis
-- Columns:
--   quantity: As in results.bias
--   source: The analysis that fitted the ratio
{% from "helpers.jinja" import constants %}
{{ constants(
    dict.fromkeys(["analysis", "quantity", "source", "model", "variable", "level"], "varchar"), bias_priors
) }}
