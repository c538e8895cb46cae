-- The kinds of event whose code is in each codelist, whatever their result.
-- Grain: kind, codelist, category
-- Columns:
--   kind: As in reference.event_kind

-- The most specific entry decides, so F32 may be listed and F32.3 excluded or put in a category.
select distinct kind, codelist, category
from reference.entry_match
window same_list as (partition by kind, codelist)
qualify (is_ancestor or length(entry) = max(length(entry)) over same_list) and not bool_or(is_excluded) over same_list
