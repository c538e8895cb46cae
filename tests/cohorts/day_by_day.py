"""Random records, and what cohorts make of them, worked out one day at a time with no SQL."""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta

START, END = date(2019, 2, 15), date(2021, 3, 10)
BANDS = {"0": 0, "1-29": 1, "30": 30, "31+": 31}
DAY = timedelta(1)


def days(first, last):
    return [first + number * DAY for number in range((last - first).days + 1)]


@dataclass
class Person:
    name: str
    sex: str
    birth: date | None
    death: date | None
    enrolments: list = field(default_factory=list)
    # Each is a code, a date and an end date.
    events: list = field(default_factory=list)

    def dates(self, code):
        return sorted({day for each, day, _ in self.events if each == code})

    def is_enrolled(self, day):
        return any(first <= day <= (last or date.max) for first, last in self.enrolments)

    def days_enrolled_before(self, day):
        """None if not enrolled on the day."""
        count = None
        while self.is_enrolled(day):
            count, day = 0 if count is None else count + 1, day - DAY
        return count

    def age(self, day):
        birth = self.birth
        return day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))

    def band(self, day):
        if not self.birth:
            return "missing"
        return [label for label, first in BANDS.items() if self.age(day) >= first][-1]


def random_people(seed, count=45):
    draw = random.Random(seed)

    def some_day():
        # Most days are on a coarse grid, or beside it, so that boundaries are often met.
        if draw.random() < 0.3:
            return (
                date(draw.randint(2019, 2021), draw.choice([1, 3, 4]), 1) - draw.randint(0, 1) * DAY
            )
        return START + (30 * draw.randint(-6, 27) + draw.randint(-1, 1)) * DAY

    people = []
    for number in range(count):
        births = [date(1988, 2, 29), date(1989, 1, 1), date(1989, 7, 19), date(1990, 12, 31)]
        birth = draw.choice([*births, some_day(), None])
        death = max(some_day(), birth or date.min) if draw.random() < 0.2 else None
        person = Person(f"p{number}", draw.choice(["female", "male"]), birth, death)
        for _ in range(draw.choice([0, 1, 2, 2, 3, 4])):
            first = some_day()
            length = draw.choice([None, 0, 9, 28, 29, 30, 200, 400])
            person.enrolments.append((first, None if length is None else first + length * DAY))
        for code in "drug", "ill", "risk":
            for _ in range(draw.choice([0, 1, 2, 3, 6])):
                day, length = some_day(), draw.choice([None, None, 0, 1, 29, 100])
                person.events.append((code, day, None if length is None else day + length * DAY))
        people.append(person)
    return people


def extracts(people):
    def table(header, rows):
        return "\n".join([header, *(",".join(str(cell or "") for cell in row) for row in rows)])

    return {
        "person": table(
            "person_id,sex,birth_date,death_date",
            [(p.name, p.sex, p.birth, p.death) for p in people],
        ),
        "enrolment": table(
            "person_id,start_date,end_date",
            [(p.name, *each) for p in people for each in p.enrolments],
        ),
        "event": table(
            "person_id,system,code,date,end_date",
            [(p.name, "local", *each) for p in people for each in p.events],
        ),
    }


def event_entries(person, washout, prior, every):
    found = []
    for day in person.dates("drug"):
        earlier = [other for other in person.dates("drug") if other < day]
        is_washed_out = any(washout is None or (day - other).days <= washout for other in earlier)
        history = person.days_enrolled_before(day)
        has_history = prior is None or (history is not None and history >= prior)
        if START <= day <= END and has_history and not is_washed_out:
            found.append(day)
    return found if every else found[:1]


def enrolment_entries(person, prior):
    def is_eligible(day):
        history = person.days_enrolled_before(day)
        return day >= START and history is not None and history >= prior

    candidates = {START, *(first + prior * DAY for first, _ in person.enrolments)}
    return sorted(d for d in candidates if d <= END and is_eligible(d) and not is_eligible(d - DAY))


def followed_days(person, index, next_index, within_enrolment=True):
    followed = []
    for day in days(max(index, person.birth or index), END):
        has_left = within_enrolment and not person.is_enrolled(day)
        if has_left or day >= (next_index or date.max) or day > (person.death or date.max):
            break
        followed.append(day)
    return followed


def interval_start(interval, day):
    return {
        "year": day.replace(month=1, day=1),
        "quarter": date(day.year, day.month - (day.month - 1) % 3, 1),
        "month": day.replace(day=1),
        "week": day - day.weekday() * DAY,
        "overall": START,
    }[interval]


def cells(person, day, interval, had_risk):
    start, band = interval_start(interval, day), person.band(day)
    levels = {"all": "all", "age_band": band, "sex, age_band": f"{person.sex}, {band}"}
    return [(start, *each) for each in (levels | {"risk": "yes" if had_risk else "no"}).items()]


def incidence(people, follow_up, interval, washout, repeated):
    """`follow_up` has each person's followed days, with whether the entry had the risk factor."""
    counted, events, at_risk = defaultdict(set), Counter(), Counter()
    for person in people:
        records = [(day, end or day) for code, day, end in person.events if code == "ill"]
        for day, had_risk in follow_up[person.name]:
            if any(o < day and (washout is None or day <= e + washout * DAY) for o, e in records):
                continue
            is_event = any(onset == day for onset, _ in records)
            for cell in cells(person, day, interval, had_risk):
                counted[cell].add(person.name)
                at_risk[cell] += 1
                events[cell] += is_event
            if is_event and not repeated:
                break
    return {cell: (len(counted[cell]), events[cell], at_risk[cell]) for cell in counted}


def prevalence(people, follow_up, interval, kind, lasts):
    counted, cases = defaultdict(set), defaultdict(set)
    for person in people:
        records = [
            (day, end or (day + (lasts - 1) * DAY if lasts else date.max))
            for code, day, end in person.events
            if code == "ill"
        ]
        for day, had_risk in follow_up[person.name]:
            if kind == "point" and day != interval_start(interval, day):
                continue
            for cell in cells(person, day, interval, had_risk):
                counted[cell].add(person.name)
                if any(first <= day <= last for first, last in records):
                    cases[cell].add(person.name)
    return {cell: (len(counted[cell]), len(cases[cell])) for cell in counted}
