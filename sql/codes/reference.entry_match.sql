-- Each kind of event, with each entry of a codelist that covers its code.
-- Grain: kind, codelist, entry, category, is_excluded, is_ancestor
-- Columns:
--   kind: As in reference.event_kind
--   entry: The list's code, in the form in which it is matched
--   is_excluded: Whether the entry keeps the event out of the list
--   is_ancestor: Whether it is an OMOP concept above the event's
with entry as (
    select * exclude (system, code), normal_system(system) as system, normal_code(system, code) as bare_code
    from core.codelist
),

-- An OMOP event also goes by its standard concept, and for some lists by the concepts above that.
concept_of as (
    select kind, concept_id, false as is_ancestor from reference.event_kind where concept_id is not null
    {% if "concept_ancestor" in tables %}
    union all
    select kind, ancestor_concept_id, true
    from reference.event_kind
    inner join core.concept_ancestor on concept_id = descendant_concept_id
    {% endif %}
),

alias as (
    select kind, normal_system(system) as system, bare_code, false as is_ancestor from reference.event_kind
    union all
    select kind, 'omop', concept_id, is_ancestor from concept_of
    {% if "concept" in tables %}
    union all
    select kind, normal_system(vocabulary_id), normal_code(normal_system(vocabulary_id), concept_code), is_ancestor
    from concept_of
    inner join core.concept using (concept_id)
    {% endif %}
),

stem as (
    select kind, system, is_ancestor, left(bare_code, size) as stem, size = length(bare_code) as is_whole
    from alias
    inner join (select distinct length(bare_code) as size from entry) as sizes on size <= length(bare_code)
)

select distinct kind, codelist, entry.bare_code as entry, category, is_excluded, is_ancestor
from stem
inner join entry on stem.system = entry.system and stem.stem = entry.bare_code
where (is_whole or is_prefix) and (with_descendants or not is_ancestor)
