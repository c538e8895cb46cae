"""The variables that the files under sql/cohorts take."""

from epimart.marts.cohorts.births import birth_doubts
from epimart.marts.cohorts.entries import NO_ENTRY
from epimart.marts.cohorts.follow_up import ALIVE
from epimart.marts.cohorts.line_lists import lifetime_faults
from epimart.marts.cohorts.people import People
from epimart.marts.loaded import Loaded
from epimart.marts.study import Study


def cohort_context(study: Study, people: People, loaded: Loaded) -> dict[str, object]:
    cohorts = list(people.cohorts.values())
    indexed = [each for each in cohorts if each.entry]
    entry_profile = people.entry_profile if indexed else None
    context = people.profile.context()
    for_entries = entry_profile.context() if entry_profile else {}
    return {
        **context,
        **_follow_up_context(study, people, loaded),
        "people": people,
        "cohorts": cohorts,
        "indexed_cohorts": indexed,
        # What changes for the relations that a header `For entries:` names.
        "for_entries": for_entries or None,
        "has_evidence": (context["rules"] and people.has_shared_baseline)
        or for_entries.get("rules"),
        "no_entry": NO_ENTRY,
        "birth_doubts": birth_doubts(study, people),
    }


def _follow_up_context(study: Study, people: People, loaded: Loaded) -> dict[str, object]:
    followed = {name: each for name, each in people.cohorts.items() if each.is_followed}
    declared = {name: study.cohort(name) for name in followed if name in study.cohorts}
    is_line_list = not people.profile.records
    has_enrolments = "enrolment" in loaded.tables
    return {
        "followed_cohorts": list(followed),
        "dated_cohorts": [name for name, each in followed.items() if not each.clock.is_timed],
        "varying_cohorts": [each for each in followed.values() if each.varying],
        "timed_cohorts": [name for name, each in followed.items() if each.clock.is_timed],
        "moved_entries": [
            n for n, each in followed.items() if each.repeats and study.cohort(n).entry
        ],
        "reentered_cohorts": [
            name
            for name, each in declared.items()
            if each.event_date and each.index and each.index.every
        ],
        "cohorts_without_index": [name for name in followed if not study.cohort(name).index],
        "unbounded_cohorts": [
            name
            for name, each in declared.items()
            if has_enrolments and each.within_enrolment is None and not each.index
        ],
        "has_open_exits": is_line_list and followed and people.profile.table.has("open_exit"),
        "lifetime_faults": lifetime_faults(people.profile.scope) if is_line_list else [],
        "alive": ALIVE,
    }
