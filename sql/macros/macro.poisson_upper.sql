-- Upper confidence limit of a count: exact below 10 events, and Byar's from 10 unless the study asks for exact ones.
-- Arguments: events
{% if confidence.is_always_exact %}
exact_poisson_upper(events)
{% else %}
case events
    {% for limit in confidence.exact_upper[:confidence.byar_from] %}
    when {{ loop.index0 }} then {{ limit | literal }}
    {% endfor %}
    else (events + 1)
        * power(1 - 1 / (9 * cast(events + 1 as double)) + normal_quantile() / (3 * sqrt(events + 1)), 3)
end
{% endif %}
