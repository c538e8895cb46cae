"""How an analysis declares what its result columns are. `epimart.marts.release` applies the policy.

Fields that hold SQL are over the relation's own columns, unless they say otherwise.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from epimart.marts.cohorts.members import CohortPlan


class Use(Enum):
    SHOWN = auto()
    # No table prints it, but an estimate rests on it.
    BEHIND = auto()
    # One of a curve's many running totals, which are only rounded.
    RUNNING = auto()


@dataclass(frozen=True)
class Count:
    # For a count of entries or events: SQL for the people whose they are.
    people: str | None = None
    # The divisions over which its rows add up, since nothing is counted in two of them.
    adds_over: Sequence[str] = ()
    # For a total that each row repeats: the divisions that it is a total over.
    total_over: Sequence[str] = ()
    # Whether `rates = "midpoint6"` applies.
    is_for_rates: bool = False
    use: Use = Use.SHOWN
    # SQL for the rows in which tables print or imply it. If it is BEHIND, those where they might.
    shown_where: str = "true"


@dataclass(frozen=True)
class PersonTime:
    # The count of the people whose time it is.
    people: str
    units_in_year: float = 1


@dataclass(frozen=True)
class Label:
    """Text from the data. `heading` names its variables, with key columns in braces."""

    heading: str = "{variable}"
    # The column that gives its place in tables.
    order: str | None = None


@dataclass(frozen=True)
class OtherRows:
    """Released rows that an estimate rests on. The SQL is over `own` and `other`."""

    relation: str
    match: str
    is_hidden: str = "other._is_withheld"


@dataclass(frozen=True)
class Estimates:
    """Columns that are released or withheld together. Each way of making them has a field."""

    # As the mart has them.
    exact: Sequence[str] = ()
    # Multiplied by as much as rounding changed this SQL: for sums over strata that no table shows.
    scaled: Mapping[str, str] = field(default_factory=dict)
    # Rounded to a step of at least this SQL, so that no difference of two gives one person's value.
    rounded: Mapping[str, str] = field(default_factory=dict)
    # Each takes its first value in this window over released columns, so that a curve moves in steps.
    held: Mapping[str, str] = field(default_factory=dict)
    # By their formulas in the last SELECT of the relation's file, from the row's released columns.
    computed: Sequence[str] = ()
    # By running the relation's whole query on the released copies of what it reads.
    rerun: Sequence[str] = ()
    rests_on: Sequence[str] = ()
    # With these, it rests on those counts in every row that agrees in these columns.
    rests_within: Sequence[str] = ()
    rests_on_rows: Sequence[OtherRows] = ()
    # Counts that must be released in every row.
    rests_on_columns: Sequence[str] = ()
    # For a share: SQL for those who are not in it. They must be none, or not few once released.
    others: str | None = None
    # SQL for the standard error of each column that must stay within one of its exact value.
    errors: Mapping[str, str] = field(default_factory=dict)
    # Rows that agree in these columns, as do the days of a curve's step, pass that test together.
    tested_by: Sequence[str] = ()

    @property
    def columns(self) -> list[str]:
        return [*self.exact, *self.scaled, *self.rounded, *self.held, *self.computed, *self.rerun]


@dataclass(frozen=True)
class Declaration:
    """The columns of one relation. Reports see null in any that it leaves out."""

    # Together these identify a row. Divisions say which people it is of, as a level or a year does.
    key: Sequence[str] = ()
    divisions: Sequence[str] = ()
    # Values of a division, in lower case, that stand for all its others together.
    totals: Sequence[str] = ("all", "both")
    labels: Mapping[str, Label] = field(default_factory=dict)
    # Those that say nothing of any person, such as settings and places in tables.
    kept: Sequence[str] = ()
    counts: Mapping[str, Count] = field(default_factory=dict)
    times: Mapping[str, PersonTime] = field(default_factory=dict)
    estimates: Sequence[Estimates] = ()
    # Counts of one row that add up to a count of the same or another table.
    parts: Sequence[str] = ()
    # Whether the policy `suppress` leaves its counts exact, where `Members` says whom they are of.
    may_be_exact: bool = False
    # Whether its column `reason` may name a level.
    reason_quotes_labels: bool = False
    # SQL for the rows whose counts are not of patients, and so are exact.
    public_rows: str = "false"
    # Formulas for computed columns that have none in a file.
    formulas: Mapping[str, str] = field(default_factory=dict)

    @property
    def row_key(self) -> list[str]:
        return [*self.key, *self.divisions]


class Whole(Enum):
    # For a relation that holds no count of patients.
    AS_IT_IS = auto()
    # For a working step, which reports then cannot read.
    NOT_RELEASED = auto()


AS_IT_IS, NOT_RELEASED = Whole.AS_IT_IS, Whole.NOT_RELEASED
ReleaseRule = Declaration | Whole


@dataclass(frozen=True)
class Members:
    """Which people a column counts, so that counts in different tables can be related."""

    relation: str
    column: str
    cohort: CohortPlan
    # SQL over the cohort's row for a person, as are the variables below.
    where: str
    # Key columns that are the same in all its rows, and those that cross some variables.
    fixed: Mapping[str, object]
    crossed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Whether `where` also applies to those whom the cohort's criteria exclude.
    has_excluded: bool = False


@dataclass(frozen=True)
class Listed:
    """A variable whose values an exhibit prints."""

    name: str
    # Its values that the study itself names.
    levels: Sequence[str]
    # SQL that follows `from`, for everyone in the extract, and the aggregate that counts them.
    rows: str
    people: str
    is_date: bool = False
    # The heading of the labels that hold it, where that is not made of variables' names.
    heading: str = ""
    # Whether any value of few people is unlisted, since it may be free text.
    is_strict: bool = False


def poisson_error(estimate: str, events: str = "events") -> dict[str, str]:
    return {estimate: f"{estimate} / sqrt(greatest({events}, 1))"}


def binomial_error(estimate: str, whole: str, out_of: int = 1) -> dict[str, str]:
    return {estimate: f"sqrt({estimate} * greatest({out_of} - {estimate}, 0) / nullif({whole}, 0))"}


def share(columns: Sequence[str], part: str, whole: str, out_of: int = 1) -> Estimates:
    """`columns` are the share itself, then any limits."""
    return Estimates(
        computed=columns,
        rests_on=(part, whole),
        others=f"{whole} - {part}",
        errors=binomial_error(columns[0], whole, out_of),
    )


def crude_rate(time: str = "person_years") -> Estimates:
    return Estimates(
        computed=("rate", "lower", "upper"), rests_on=("events", time), errors=poisson_error("rate")
    )


# For relations with a row for each level of each of an analysis's variables.
LEVEL_LABELS = {"variable": Label("", "variable_order"), "level": Label(order="level_order")}
LEVEL_ORDERS = ("variable_order", "level_order")
