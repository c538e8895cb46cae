"""What today's code has removed or changed. What it has added is not a difference.

Each comparison gives a dict, from the name of a thing to what happened to it.
"""

import csv
import math
import reprlib
from collections import Counter

from .releases import CORRECTIONS

# As in `epimart diff`: adding the same numbers in another order moves their last digits.
TOLERANCE = 1e-9
REMOVED = "removed"


def is_same(old, new):
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=TOLERANCE)
    if isinstance(old, list | tuple) and isinstance(new, list | tuple):
        return len(old) == len(new) and all(map(is_same, old, new))
    return old == new


def change(old, new):
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = enumerate(zip(old, new, strict=True), 1)
        place, (before, after) = next(each for each in pairs if not is_same(*each[1]))
        return f"item {place} {change(before, after)}"
    short = reprlib.Repr()
    short.maxstring = short.maxother = 200
    return f"was {short.repr(old)}, and is now {short.repr(new)}"


def fact_differences(old, new):
    found = {}
    for name, value in old.items():
        if name not in new:
            found[name] = REMOVED
        elif not is_same(value, new[name]):
            found[name] = change(value, new[name])
    return found


def csv_columns(path):
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    columns, seen = {}, Counter()
    for place, label in enumerate(header):
        seen[label] += 1
        name = f'column "{label}"' if seen[label] == 1 else f'column "{label}" ({seen[label]})'
        columns[name] = [row[place] for row in rows]
    return columns


def report_differences(old_folder, new_folder):
    found = {}
    for old in sorted(old_folder.iterdir()):
        name, new = f"reports/{old.name}", new_folder / old.name
        if not new.exists():
            found[name] = REMOVED
        elif old.suffix == ".csv":
            before, after = csv_columns(old), csv_columns(new)
            if changes := fact_differences(before, after):
                found[name] = "; ".join(f"{column} {what}" for column, what in changes.items())
            elif [column for column in after if column in before] != list(before):
                found[name] = "its columns are in another order"
    return found


class Allowance:
    """The corrections to one release, for one subject."""

    def __init__(self, release, subject, corrections=CORRECTIONS):
        self.version = release.version
        self.things = {
            each.thing
            for each in corrections
            if (each.version, each.subject) == (release.version, subject)
        }

    def check(self, found):
        lines = [f"  {thing}: {what}" for thing, what in found.items() if thing not in self.things]
        assert not lines, "\n".join([f"These differ from release {self.version}:", *lines])

    def check_all_used(self, found):
        unused = sorted(self.things - set(found))
        assert not unused, f"These corrections match no difference. Remove them: {unused}"
