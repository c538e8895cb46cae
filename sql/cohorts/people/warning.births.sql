-- Births that are hard to believe, as when one is a century out. Counts go on a line of their own.
-- Needs: birth_doubts
-- Yields to: a study's own relation of this name
{% set advice = " If that is not meant, check birth_date, and its century." %}
{% for what, source, test in birth_doubts %}
select {{ ("Some people " ~ what ~ "." ~ advice) | literal }} || {{ "\n" | literal }} || 'People: ' || count(distinct person_id) || '.'
from {{ source }}
where {{ test }}
having count(*) > 0
{{ "union all" if not loop.last }}
{% endfor %}
