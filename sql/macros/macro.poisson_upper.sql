-- Upper confidence limit of a count: exact below 10 events, and Byar's from 10.
-- Arguments: events
case events
    {% for limit in confidence.exact_upper %}
    when {{ loop.index0 }} then {{ limit | literal }}
    {% endfor %}
    else (events + 1)
        * power(1 - 1 / (9 * cast(events + 1 as double)) + normal_quantile() / (3 * sqrt(events + 1)), 3)
end
