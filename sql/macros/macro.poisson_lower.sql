-- Lower confidence limit of a count: exact below 10 events, and Byar's from 10 unless the study asks for exact ones.
-- Arguments: events
{% if confidence.is_always_exact %}
exact_poisson_lower(events)
{% else %}
case events
    {% for limit in confidence.exact_lower[:confidence.byar_from] %}
    when {{ loop.index0 }} then {{ limit | literal }}
    {% endfor %}
    else events * power(1 - 1 / (9 * cast(events as double)) - normal_quantile() / (3 * sqrt(events)), 3)
end
{% endif %}
