"""One person's story: their records, the rules that they met, and their place in each cohort."""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property
from itertools import groupby
from operator import itemgetter

from epimart.marts.contracts import PROVENANCE
from epimart.marts.engines.engine import Engine, Record
from epimart.marts.engines.outside import refuse_outside_relation
from epimart.marts.errors import StudyError, printable, quoted
from epimart.marts.sqltext import literal
from epimart.output.folders import Location, find_mart

_FOLLOW_UP = ("entry_date", "exit_date", "start_time", "stop_time", "days_at_risk", "event")

# A day, a rank within it, and what happened.
Happening = tuple[date | None, int, str]
_PERSONAL, _RECORD, _RULE, _COHORT = range(4)


def explain(study: Location, person: object, *, output: Location | None = None) -> str:
    """A person's timeline, and why they are in or out of each cohort. It is not for release."""
    with Engine.read(find_mart(study, output)) as engine:
        story = _Story(engine, str(person).strip())
        parts = [story.heading(), story.timeline(), story.conditions(), *story.cohorts()]
    return "\n\n".join("\n".join(map(printable, lines)) for lines in parts if lines)


def shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    return "missing" if value is None else str(value)


def shown_values(row: Record, names: Iterable[str]) -> str:
    return ", ".join(f"{name} = {shown(row[name])}" for name in names if name in row)


def _origin(row: Record) -> tuple[object, ...]:
    return tuple(row.get(name) for name in PROVENANCE)


class _Story:
    def __init__(self, engine: Engine, person: str) -> None:
        self.engine, self.person, self.relations = engine, person, engine.relations()
        for table in ("core.person", "core.cohort"):
            refuse_outside_relation(table, engine)
        self.own_rows = self._rows("core.person") or self._rows("core.cohort")
        if not self.own_rows:
            raise StudyError(
                f"Nobody in the mart has the person_id {quoted(person)}. Give it as the extract has "
                "it, with any leading zeros. If it is there, look in meta.quarantine, and at the "
                "source's where."
            )
        self.files = dict(engine.rows("select input_id, file from meta.input"))
        self.candidates = self._rows("mart.cohort_candidate")

    def _rows(self, relation: str) -> list[Record]:
        if relation not in self.relations:
            return []
        mine = f"person_id = {literal(self.person)}"
        return self.engine.records(f"from {relation} where {mine} order by all")

    def _place(self, row: Record) -> str:
        return f"{self.files[row['input_id']]}:{row['input_line']}"

    def heading(self) -> list[str]:
        is_simulated = self.engine.value("select arg_max(simulated, started_at) from meta.run")
        lines = [f"Person {self.person}{' (simulated data)' if is_simulated else ''}"]
        for row in self.own_rows:
            known = [n for n, value in row.items() if value is not None and n not in PROVENANCE]
            lines.append(f"  {shown_values(row, known[1:])}  [{self._place(row)}]")
        return lines

    # ---- The timeline ----

    def timeline(self) -> list[str]:
        found = [*self._life(), *self._records(), *self._rules(), *self._follow_up()]
        dated = sorted((each for each in dict.fromkeys(found) if each[0]), key=itemgetter(0, 1))
        lines = [f"  {day}  {text}" for day, _, text in dated]
        return ["Timeline", *lines] if lines else []

    def _life(self) -> Iterator[Happening]:
        for column, text in (("birth_date", "Born"), ("death_date", "Died")):
            if isinstance(day := self.own_rows[0].get(column), date):
                yield day, _PERSONAL, text
        for row in self._rows("core.enrolment"):
            yield row["start_date"], _PERSONAL, f"Enrolment starts  [{self._place(row)}]"
            yield row.get("end_date"), _COHORT, f"Enrolment ends  [{self._place(row)}]"

    def _records(self) -> Iterator[Happening]:
        lists: dict[object, dict[str, None]] = {}
        for row in self._rows("mart.coded_event"):
            lists.setdefault(_origin(row), {})[row["codelist"]] = None
        for row in sorted(self._rows("core.event"), key=_origin):
            value = row.get("value")
            amount = None if value is None else f"{row.get('comparator') or ''}{shown(value)}"
            facts = [
                " ".join(filter(None, [amount, row.get("unit"), row.get("result")])),
                row.get("source"),
                row.get("position") and f"position {row['position']}",
                row.get("days_supply") and f"{row['days_supply']} days' supply",
            ]
            text = ", ".join([f"{row['system']} {row['code']}", *filter(None, facts)])
            matched = ", ".join(sorted(lists.get(_origin(row), ())))
            listed = f"in {matched}" if matched else "in no codelist"
            yield row["date"], _RECORD, f"{text} ({listed})  [{self._place(row)}]"

    @cached_property
    def _rules_met(self) -> list[Record]:
        """Those of a cohort's entries have their `index_date`."""
        at_entries = self._rows("mart.entry_rule_met")
        if "mart.entry_candidate" in self.relations and not self.engine.rows(
            "select cohort from results.attrition except select cohort from mart.entry_candidate"
        ):
            # Every cohort has index dates of its own, so no other baseline is of any use.
            return at_entries
        return [*self._rows("mart.rule_met"), *at_entries]

    def _rules(self) -> Iterator[Happening]:
        for row in self._rules_met:
            yield row["met_on"], _RULE, f"Meets a rule for {row['condition']}: {row['rule']}"

    def _follow_up(self) -> Iterator[Happening]:
        members = [row for row in self.candidates if row["excluded_at_step"] is None]
        for column, verb in (("entry_date", "Enters"), ("exit_date", "Leaves")):
            cohorts: dict[tuple[date, bool], dict[str, None]] = {}
            for row in members:
                has_outcome = verb == "Leaves" and bool(row.get("event"))
                if isinstance(day := row.get(column), date):
                    cohorts.setdefault((day, has_outcome), {})[row["cohort"]] = None
            for (day, has_outcome), names in cohorts.items():
                how = " with the outcome" if has_outcome else ""
                yield day, _COHORT, f"{verb} {', '.join(names)}{how}"

    def conditions(self) -> list[str]:
        lines = []
        for row in self._rules_met:
            when = f"met on {row['met_on']}" if row["met_on"] else "met"
            entry = f", for the entry of {row['index_date']}" if row.get("index_date") else ""
            lines.append(
                f"  {row['condition']}: {row['rule']} ({row['certainty']} certainty), {when}{entry}"
            )
        if not lines and {"mart.rule_met", "mart.entry_rule_met"} & self.relations.keys():
            lines = ["  None"]
        return ["Rules met", *lines] if lines else []

    # ---- The cohorts ----

    def cohorts(self) -> Iterator[list[str]]:
        if "results.attrition" not in self.relations:
            return
        # A mart of an earlier release does not say what each step reads.
        steps = "select cohort, step, description, '' as reads from results.attrition"
        if "reference.cohort_step" in self.relations:
            steps = "from reference.cohort_step"
        refused = [row for row in self._rows("mart.entry_candidate") if row["excluded_at_step"]]
        ordered = self.engine.records(f"{steps} order by cohort, step")
        for name, own in groupby(ordered, itemgetter("cohort")):
            rows = [row for row in (*self.candidates, *refused) if row["cohort"] == name]
            yield _cohort(name, list(own)[1:], rows)


def _cohort(name: str, steps: list[Record], rows: list[Record]) -> list[str]:
    is_in = any(row["excluded_at_step"] is None for row in rows)
    lines = [f"Cohort {name}: {'in' if is_in else 'out'}"]
    if not rows and steps:
        lines.append(f"  not met: {steps[0]['description']}")
    rows = sorted(rows, key=lambda row: row.get("index_date") or date.min)
    for row in rows:
        verdicts = list(_verdicts(steps, row))
        if len(rows) == 1 or not row.get("index_date"):
            lines += [f"  {each}" for each in verdicts]
        elif row["excluded_at_step"]:
            lines.append(f"  At {row['index_date']}: out, {verdicts[-1]}")
        else:
            lines += [f"  At {row['index_date']}: in", *(f"    {each}" for each in verdicts)]
    return lines


def _verdicts(steps: list[Record], row: Record) -> Iterator[str]:
    """Each step as far as the first that the row does not pass."""
    for step in steps:
        values = shown_values(
            row, (n for n in (step["reads"] or "").split(",") if n != "index_date")
        )
        words = step["description"] + (f" ({values})" if values else "")
        if step["step"] == row["excluded_at_step"]:
            yield f"not met: {words}"
            return
        if not step.get("is_automatic"):
            yield f"met: {words}"
    if follow_up := shown_values(row, (name for name in _FOLLOW_UP if row.get(name) is not None)):
        yield f"followed: {follow_up}"
