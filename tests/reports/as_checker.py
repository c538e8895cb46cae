"""Reading a generated study's reports/ as an output checker would, with none of epimart's code."""

import base64
import csv
import html
import math
import re
import zipfile
from dataclasses import dataclass
from itertools import product

import numpy as np
from generated import TRAITS
from scipy.optimize import Bounds, LinearConstraint, milp

HIDDEN, UNLISTED = "[REDACTED]", "[not listed]"
KINDS = [dict(zip(TRAITS, each, strict=True)) for each in product(*TRAITS.values())]
SECTIONS = {"Sex": "sex", "Region": "region", "Diabetes": "diabetes", "Hiv": "hiv"}
SECTIONS |= {"Age (years)": "age", "Event": "event"}
MEMBER, DIED = {"known": "yes"}, {"event": "yes"}
EXACT_TABLES = ("attrition", "by_event", "risks", "table_one", "rates", "standard", "excess")
MODELS = ("hazards", "odds", "rate_ratios", "risk_ratios", "risk_ratios_differences")


def tidy(reports, name):
    path = reports / f"{name}.tidy.csv"
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def footnotes(reports, name):
    pages = "".join(path.read_text("utf-8") for path in reports.glob("*.html"))
    section = pages.partition(f'<section id="exhibit-{name}">')[2].partition("</section>")[0]
    return [html.unescape(each) for each in re.findall(r'<p class="note">(.*?)</p>', section)]


def all_text(reports):
    """Of every file, with what is inside Word and Excel files, and the figures inside pages."""
    parts = []
    for path in reports.iterdir():
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                parts += map(archive.read, archive.namelist())
        else:
            parts.append(content := path.read_bytes())
            parts += map(base64.b64decode, re.findall(rb"base64,([\w+/=]+)", content))
    return b"\n".join(parts).decode(errors="replace")


@dataclass(frozen=True)
class Count:
    where: str
    # Which of KINDS it counts.
    kinds: tuple[bool, ...]
    shown: int | None
    is_for_rates: bool


def _count(where, traits, shown, is_for_rates=False, test=lambda kind: True):
    kinds = tuple(traits.items() <= kind.items() and test(kind) for kind in KINDS)
    if isinstance(shown, dict):
        shown = shown["text"] or shown["value"]
    return Count(
        where, kinds, None if shown == HIDDEN else int(shown.replace(",", "")), is_for_rates
    )


def _level(section, row):
    if row == "All":
        return {}
    return dict(zip(map(SECTIONS.get, section.split(", ")), row.split(", "), strict=True))


def _in_count_tables(reports):
    for name in ("by_event", "risks"):
        for cell in (each for each in tidy(reports, name) if each["measure"] == "people"):
            group = {}
            if head := re.fullmatch(r"(\w+) \(n=(.+)\)", cell["column"]):
                group = {SECTIONS[cell["column_group"]]: head[1]}
                yield _count(f"{name} head", MEMBER | group, head[2])
            yield _count(name, MEMBER | group | _level(cell["section"], cell["row"]), cell)
    cells = tidy(reports, "own")
    for cell in cells:
        if cell["column"] == "sex":
            level = {"region": cell["row"], "sex": cell["text"]}
        elif cell["measure"] == "count":
            yield _count("own", MEMBER | level | (DIED if cell["column"] == "events" else {}), cell)


def _in_comparisons(reports):
    for cell in tidy(reports, "table_one"):
        if cell["measure"] == "people" and cell["section"] != "Postcode":
            level, total = re.fullmatch(r"(\w+) \(n=(.+)\)", cell["column"]).groups()
            group = MEMBER | ({} if level == "Overall" else {"hiv": level})
            yield _count("table_one head", group, total)
            yield _count("table_one", group | _level(cell["section"], cell["row"]), cell)
    for cell in tidy(reports, "pooled"):
        if cell["measure"] in ("people", "events"):
            traits = MEMBER | {"diabetes": cell["column_group"].removeprefix("Diabetes: ")}
            traits |= {"region": cell["row"]} if cell["section"] else {}
            yield _count("pooled", traits | (DIED if cell["measure"] == "events" else {}), cell)
    for cell in tidy(reports, "curves_summary"):
        if cell["measure"] in ("entries", "events") and cell["section"] != "Postcode":
            traits = MEMBER | _level(cell["section"], cell["row"])
            yield _count(
                "curves_summary", traits | (DIED if cell["measure"] == "events" else {}), cell, True
            )


def _in_rate_tables(reports):
    for name in ("rates", "standard"):
        for cell in tidy(reports, name):
            if cell["measure"] in ("people", "events"):
                traits = MEMBER | _level(cell["section"], cell["row"])
                yield _count(
                    name, traits | (DIED if cell["measure"] == "events" else {}), cell, True
                )
    for cell in tidy(reports, "excess"):
        if diabetes := {"observed": "yes", "unexposed_events": "no"}.get(cell["measure"]):
            yield _count("excess", MEMBER | DIED | {"diabetes": diabetes}, cell, True)
    for cell in tidy(reports, "curves"):
        section, _, level = cell["section"].partition(": ")
        if (cell["row"], cell["measure"]) == ("Day 1", "at_risk") and section != "Postcode":
            yield _count("curves", MEMBER | _level(section, level or "All"), cell, True)
    for name in ("new_strokes", "with_hiv"):
        for cell in tidy(reports, name):
            if cell["measure"] in ("people", "cases") and cell["section"] != "Postcode":
                traits = MEMBER | _level(cell["section"], cell["row"])
                traits |= {"hiv": "yes"} if cell["measure"] == "cases" else {}
                yield _count(name, traits, cell, name == "new_strokes")


def _elsewhere(reports):
    for cell in tidy(reports, "several"):
        fewest = {"people": 0, "at_least_one": 1, "two_or_more": 2}.get(cell["measure"])
        if fewest is not None:
            traits = {"Females": {"sex": "female"}, "Males": {"sex": "male"}}.get(
                cell["section"], {}
            )
            traits = MEMBER | traits | ({} if cell["row"] == "All ages" else {"age": cell["row"]})
            yield _count(
                "several",
                traits,
                cell,
                test=lambda kind, n=fewest: [kind["hiv"], kind["diabetes"]].count("yes") >= n,
            )
    for cell in tidy(reports, "attrition_known"):
        known = {"known": "no" if cell["measure"] == "excluded" else "yes"}
        yield _count("attrition", known if cell["row"] == "Known BMI" else {}, cell)
    for name in MODELS:
        for events, people in re.findall(
            r"(\S+) events in (\S+) people", " ".join(footnotes(reports, name))
        ):
            yield _count(f"{name} note", MEMBER | DIED, events)
            yield _count(f"{name} note", MEMBER, people)
    for cell in tidy(reports, "quality_rows"):
        if (cell["row"], cell["measure"]) == ("person.csv", "rows_loaded"):
            yield _count("quality", {}, cell)
    for cell in tidy(reports, "quality_completeness"):
        if (cell["row"], cell["measure"]) == ("bmi", "missing"):
            yield _count("quality", {"known": "no"}, cell)
    for cell in tidy(reports, "codelists"):
        if cell["measure"] == "people" and cell["row"] in SECTIONS:
            yield _count("codelists", {SECTIONS[cell["row"]]: "yes"}, cell)


def _rounded(count):
    return 5 * math.floor(count / 5 + 0.5)


def _midpoint(count):
    return 6 * math.ceil(count / 6) - 3 if count else 0


class Checker:
    """`exact` has the same study's reports with no policy. Each method lists the faults of one kind."""

    def __init__(self, generated, policy, reports, exact):
        self.generated, self.policy, self.reports, self.exact = generated, policy, reports, exact
        self.truth = np.array([generated.people.count(kind) for kind in KINDS])
        self.counts = [
            *_in_count_tables(reports),
            *_in_comparisons(reports),
            *_in_rate_tables(reports),
            *_elsewhere(reports),
        ]
        self.tables = [path.name.removesuffix(".tidy.csv") for path in exact.glob("*.tidy.csv")]

    def _true(self, count):
        return int(self.truth @ count.kinds)

    def markers_printed(self):
        words = set(re.findall(r"\d{4}-\d\d-\d\d|[A-Z]+\d+X", all_text(self.reports)))
        return sorted(words & self.generated.markers)

    def small_counts_shown(self):
        is_midpoint = "midpoint" in self.policy
        return [
            each.where
            for each in self.counts
            if 0 < self._true(each) <= 7
            and each.shown is not None
            and not (is_midpoint and each.shown == _midpoint(self._true(each)))
        ]

    def _range(self, count):
        """As for someone who knew how each count was treated, and which hidden ones are small."""
        true, shown = self._true(count), count.shown
        if shown is None:
            return 1, 7 if true <= 7 else np.inf
        is_for_rates = any(each.is_for_rates for each in self.counts if each.kinds == count.kinds)
        is_exact = "suppress" in self.policy and any(
            each.where.split()[0] in EXACT_TABLES
            for each in self.counts
            if each.kinds == count.kinds
        )
        if shown == true and (not shown or is_exact):
            return shown, shown
        if "midpoint" in self.policy and shown == _midpoint(true) and (is_for_rates or shown % 5):
            return shown - 2, shown + 3
        if shown == _rounded(true):
            return max(shown - 2, 8), shown + 2
        return (shown, shown) if shown == true else (0, np.inf)

    def pinned_counts(self):
        sums, kinds = np.unique([each.kinds for each in self.counts], axis=1, return_inverse=True)
        truth = np.bincount(kinds.ravel(), self.truth)
        lowest, highest = np.array([*map(self._range, self.counts)], float).T
        moved, pinned = np.zeros(len(sums), bool), []
        for row, count in enumerate(self.counts):
            true = self._true(count)
            if count.shown is not None or true > 7 or moved[row]:
                continue
            for other in ((true + 1, np.inf), (0, true - 1)):
                known = [
                    LinearConstraint(sums, lowest, highest),
                    LinearConstraint(sums[row], *other),
                ]
                ones = np.ones(len(truth))
                found = milp(0 * ones, integrality=ones, bounds=Bounds(0, 999), constraints=known)
                if found.success:
                    moved |= sums @ np.round(found.x) != sums @ truth
                    break
            else:
                pinned.append((count.where, true))
        return pinned

    def untrue_counts(self):
        return [
            (each.where, each.shown, true)
            for each in self.counts
            for true in [self._true(each)]
            if each.shown not in (None, true, _rounded(true), _midpoint(true))
        ]

    def counts_with_two_values(self):
        values = {}
        for each in self.counts:
            values.setdefault(each.kinds, {})[each.shown] = each.where
        return [found for found in values.values() if len(found) > 1]

    def ratios_on_small_counts(self):
        def is_few(traits):
            cells = (_count("", MEMBER | traits | {"event": each}, "0") for each in ("no", "yes"))
            return any(0 < self._true(cell) <= 7 for cell in cells)

        found = []
        for name in MODELS:
            for cell in tidy(self.reports, name):
                trait = SECTIONS[cell["section"] or cell["row"]]
                levels = TRAITS[trait][0], cell["row"] if cell["section"] else "yes"
                if cell["value"] and any(is_few({trait: level}) for level in levels):
                    found.append((name, cell["row"], cell["measure"]))
        derived = [c for c in tidy(self.reports, "confounded") if c["value"] and c["row"] != "Bias"]
        if derived and any(is_few({"hiv": level}) for level in ("no", "yes")):
            found.append(("confounded", derived[0]["row"]))
        return found

    def _cells(self, reports, name):
        """By their place, in which a table of the study's own has its second label."""
        cells, second = {}, ""
        for cell in tidy(reports, name):
            second = cell["text"] if cell["column"] == "sex" else second
            place = (cell[key] for key in ("section", "row", "column_group"))
            cells[*place, second, cell["column"].partition(" (n=")[0], cell["measure"]] = cell
        return cells

    def _standard_error(self, name, place, exact):
        """From its limits, or else as a share of its total."""
        *where, column, measure = place
        limits = [exact.get((*where, column, f"{measure}_{side}")) for side in ("lower", "upper")]
        if all(each and each["value"] for each in limits):
            return (float(limits[1]["value"]) - float(limits[0]["value"])) / 3.92
        part = {
            "by_event": (column, "people"),
            "risks": (column, "people"),
            "own": ("events", "count"),
        }
        if name not in part or not (measure in ("percent", "risk") or column == "percent"):
            return None
        share, part = float(exact[place]["value"]) / 100, float(exact[*where, *part[name]]["value"])
        return 100 * share * math.sqrt((1 - share) / part) if part else 0

    def estimates_too_far(self):
        found = []
        for name in self.tables:
            exact = self._cells(self.exact, name)
            for place, cell in self._cells(self.reports, name).items():
                if cell["value"] and exact.get(place, {}).get("value"):
                    error, true = (
                        self._standard_error(name, place, exact),
                        float(exact[place]["value"]),
                    )
                    # Files have six digits.
                    if error is not None and abs(float(cell["value"]) - true) > error + 1e-5 * abs(
                        true
                    ):
                        found.append((name, place, cell["value"], true))
        return found

    def vanished(self):
        found = []
        for name in self.tables:
            released, notes = (
                self._cells(self.reports, name),
                " ".join(footnotes(self.reports, name)),
            )
            is_unlisted = any(UNLISTED in part for place in released for part in place)
            if is_unlisted and UNLISTED not in notes:
                found.append((name, "no note of labels"))
            if any(cell["text"] == HIDDEN for cell in released.values()) and HIDDEN not in notes:
                found.append((name, "no note of what is withheld"))
            for place, cell in self._cells(self.exact, name).items():
                own = released.get(place)
                is_marked = (own["value"] or own["text"] == HIDDEN) if own else is_unlisted
                if cell["value"] and not is_marked:
                    found.append((name, place))
        return found

    def faults(self):
        checks = (
            *(self.markers_printed, self.small_counts_shown, self.pinned_counts),
            *(self.counts_with_two_values, self.ratios_on_small_counts),
            *(self.untrue_counts, self.estimates_too_far, self.vanished),
        )
        return {check.__name__: found for check in checks if (found := check())}
