"""The labels that a statistical package keeps for a column's codes."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping

from epimart.loaders.readers.rows import RowTable, as_text
from epimart.marts.errors import listing, quoted

# Codes that share one of these are meant as one answer.
_ANSWERS = ("yes", "no", "female", "male", "unknown", "missing", "other", "")


def told_apart(
    labels: Mapping[object, str],
    codes: Callable[[], Iterable[object]],
    column: str,
    section: str,
    table: RowTable,
) -> dict[object, str]:
    """Where codes in use share a label, each gains its code. `codes` reads the column."""

    def shared(among: Iterable[object]) -> set[str]:
        counts = Counter(labels[code].strip() for code in among if code in labels)
        return {
            text for text, times in counts.items() if times > 1 and text.lower() not in _ANSWERS
        }

    if not (same := shared(labels) and shared(set(codes()))):
        return dict(labels)
    table.progress.warn(
        f"{table.path.name}, column {column}: different codes have the same label, so each was "
        f"given its code too. To join them, map them with values. To read only the codes, set "
        f"value_labels = false under {section}.",
        f"The labels are {listing(map(quoted, sorted(same)))}.",
    )
    return {
        code: f"{text.strip()} ({as_text(code)})" if text.strip() in same else text
        for code, text in labels.items()
    }
