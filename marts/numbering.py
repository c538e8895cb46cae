"""Where a mart stores events as whole numbers, which are far quicker to write and compare than text.

`core.event` is then a view of these. An engine that keeps events outside the mart stores their text.
"""

EVENTS, TEXTS = "epimart_store.event", "epimart_store.event_text"
# No column of a study can start with an underscore.
PERSON_NUMBER, TEXT_NUMBER = "_person", "_text"
# An event's columns that are stored once for each combination.
TEXT_COLUMNS = ("system", "code", "source", "comparator", "result", "concept_id", "unit")
# A person's number is their place in the extract, so core.person needs no further column.
NUMBER_OF_PERSON = "input_line + 4294967296 * input_id + 281474976710656 * input_part"


def with_numbers(people: str) -> str:
    """`people` is core.person, or has its columns."""
    return f"(select *, {NUMBER_OF_PERSON} as {PERSON_NUMBER} from {people})"
