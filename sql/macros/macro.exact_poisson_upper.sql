-- Garwood's exact upper confidence limit of a count, as R's poisson.test gives it.
-- Arguments: events
case events
    {% for limit in confidence.exact_upper %}
    when {{ loop.index0 }} then {{ limit | literal }}
    {% endfor %}
    else
        {% for coefficient in confidence.gamma_series(1) %}
        {{ "+" if not loop.first }} {{ coefficient | literal }} * power(events + 1, {{ (1 - loop.index0 / 2) | literal }})
        {% endfor %}
end
