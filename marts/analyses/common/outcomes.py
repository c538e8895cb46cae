"""What analyses of a yes/no outcome share."""

from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.sqltext import columns_in
from epimart.marts.study.section import BadKeyError


def outcome_of(subjects: Subjects, sql: str, key: str = "outcome") -> str:
    """SQL over `entry_rows` for whether someone has it."""
    outcome = subjects.scope.condition(sql, f"{subjects.key}.{key}")
    is_of_event = any(map(subjects.reads_event, columns_in(sql)))
    if subjects.has_several_rows and not subjects.repeats and not is_of_event:
        raise BadKeyError(
            f"{subjects.key}.{key}",
            "people have several rows, so their outcome must be event, or be made from it.",
        )
    return outcome
