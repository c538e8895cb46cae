"""What loaders promise about each `core` table."""

from dataclasses import dataclass, replace
from typing import Literal

ColumnType = Literal["text", "identifier", "integer", "number", "boolean", "date", "sex", "age"]

SQL_TYPES: dict[ColumnType, str] = {
    "text": "VARCHAR",
    "identifier": "VARCHAR",
    "integer": "BIGINT",
    "number": "DOUBLE",
    "boolean": "BOOLEAN",
    "date": "DATE",
    "sex": "VARCHAR",
    "age": "BIGINT",
}

PROVENANCE = ("input_id", "input_line", "input_part")
OLDEST_AGE = 130
# Events in a person-year. A rate above it was surely given for many people.
HIGHEST_RATE = 20


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    comment: str
    required: bool = True
    nullable: bool = False
    minimum: float | None = None
    maximum: float | None = None
    # Advice for a value over the maximum, and for one under the minimum.
    hint: str = ""
    hint_below: str = ""
    # A column of whole numbers that becomes one of numbers if a file has a fraction in it.
    may_be_fraction: bool = False
    # Whether a value that cannot be read is missing, and no fault.
    is_lenient: bool = False


@dataclass(frozen=True)
class RowRule:
    """`broken` is SQL over a row's typed columns, true where the row is wrong."""

    column: str
    broken: str
    complaint: str


@dataclass(frozen=True)
class Contract:
    comment: str
    columns: tuple[Column, ...] = ()
    grain: tuple[str, ...] = ()
    rules: tuple[RowRule, ...] = ()
    # The column that tells who had the outcome. Losing those rows biases every rate.
    outcome: str = ""
    # Whether identical rows are expected, as when a vocabulary comes in two files.
    may_repeat: bool = False

    def column(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.name == name), None)

    def with_fractions_in(self, name: str) -> "Contract":
        columns = (replace(c, type="number") if c.name == name else c for c in self.columns)
        return replace(self, columns=tuple(columns))


def _optional(name: str, kind: ColumnType, comment: str) -> Column:
    return Column(name, kind, comment, required=False, nullable=True)


def presence_column(name: str) -> Column:
    """For a condition or exposure that the study names, and that an extract may have."""
    return _optional(name, "boolean", f"Whether {name} is present")


def _limits(of: str, maximum: float | None = None) -> tuple[Column, ...]:
    return tuple(
        Column(side, "number", f"The {side} limit of {of}", False, True, 0, maximum)
        for side in ("lower", "upper")
    )


def _limit_rules(of: str) -> tuple[RowRule, ...]:
    return (
        RowRule("lower", f"lower > {of}", f"is above the row's {of}"),
        RowRule("upper", f"upper < {of}", f"is below the row's {of}"),
    )


PERSON_ID = Column("person_id", "identifier", "The person's identifier")
LOCATION = Column("location", "text", "The place")
SEX = Column("sex", "sex", "female, male or null", nullable=True)
KNOWN_SEX = Column("sex", "sex", "female or male")
AGE_START = Column("age_start", "age", "First age in the band", minimum=0, maximum=OLDEST_AGE)
AGE_END = Column("age_end", "integer", "First age past the band; null when open", False, True)
YEAR = _optional("year", "integer", "Calendar year")
REGION = _optional("region", "text", "The region where the person lives")
AGE_AT_ENTRY = replace(
    _optional("age", "integer", "Age in years at entry"),
    minimum=0,
    maximum=OLDEST_AGE,
    hint_below='If ages are centred, add the centre back: age = { sql = "cast(age as double) + 50" }.',
    may_be_fraction=True,
)
# A line list gains this beside exit_date, which has no date for someone who is still followed.
OPEN_EXIT = _optional("open_exit", "text", "An exit_date such as 9999-12-31: still followed")
EVENT_END = _optional("end_date", "date", "The event's last day; null while it lasts")
BAND_RULE = RowRule(
    "age_end",
    "age_end <= age_start",
    "is not above age_start (age_end is exclusive: 0-4 ends at 5)",
)
BAND_GRAIN = ("location", "sex", "age_start", "year")

CONTRACTS: dict[str, Contract] = {
    "person": Contract(
        "Everyone whose records are held",
        (
            PERSON_ID,
            SEX,
            Column("birth_date", "date", "Date of birth", nullable=True),
            _optional("death_date", "date", "Date of death"),
            REGION,
            _optional("ethnicity", "text", "Ethnic group"),
            _optional("deprivation", "number", "An index, rank or quantile of deprivation"),
        ),
        ("person_id",),
        (RowRule("death_date", "death_date < birth_date", "is before the birth date"),),
        outcome="death_date",
    ),
    "event": Contract(
        "Diagnoses, results, prescriptions and other dated records",
        (
            PERSON_ID,
            Column("date", "date", "The day of the event"),
            Column("system", "text", "The coding system"),
            Column("code", "identifier", "The code, as the extract gives it"),
            _optional("source", "text", "Where it was recorded, such as hospital or laboratory"),
            Column("position", "integer", "1 for the primary diagnosis or cause", False, True, 1),
            _optional("value", "number", "A numeric result"),
            _optional("comparator", "text", "<, <=, > or >= where the value is only a bound"),
            _optional("result", "text", "A result in words"),
            _optional("concept_id", "identifier", "The standard OMOP concept"),
            _optional("unit", "text", "The value's unit"),
            Column(
                "days_supply", "integer", "Days that a prescription covers", False, True, 0, 36525
            ),
        ),
        (),
        (
            RowRule(
                "comparator",
                # NOT IN would be run as a join, which holds the load to one thread.
                "not list_contains(['<', '<=', '>', '>=', '='], comparator)",
                "is not <, <=, > or >=",
            ),
        ),
    ),
    "enrolment": Contract(
        "Periods of registration or insurance",
        (
            PERSON_ID,
            Column("start_date", "date", "First day enrolled"),
            _optional("end_date", "date", "Last day enrolled; null while it lasts"),
        ),
        (),
        (RowRule("end_date", "end_date < start_date", "is before the start date"),),
    ),
    "cohort": Contract(
        "A line list: each person's follow-up and its outcome",
        (
            PERSON_ID,
            replace(SEX, required=False),
            AGE_AT_ENTRY,
            Column("entry_date", "date", "First day at risk", nullable=True),
            Column("exit_date", "date", "Last day at risk", nullable=True),
            Column("event", "boolean", "Whether follow-up ended in the outcome", nullable=True),
            REGION,
            _optional("conditions", "text", "The person's conditions, between ; , or |"),
        ),
        ("person_id",),
        outcome="event",
    ),
    "population": Contract(
        "People by place, sex and age band",
        (
            *(LOCATION, SEX, AGE_START, AGE_END, YEAR),
            Column("population", "number", "Number of people", minimum=0),
            *_limits("population"),
        ),
        BAND_GRAIN,
        (BAND_RULE, *_limit_rules("population")),
    ),
    "event_count": Contract(
        "Events by place, sex and age band",
        (
            *(LOCATION, SEX, AGE_START, AGE_END, YEAR),
            Column("events", "integer", "Number of events", minimum=0),
        ),
        BAND_GRAIN,
        (BAND_RULE,),
    ),
    "prevalence": Contract(
        "The share of people with each condition, by place, sex and age band",
        (
            *(LOCATION, KNOWN_SEX, AGE_START, AGE_END, YEAR),
            Column("condition", "text", "The condition or cause, as the extract names it"),
            Column(
                "prevalence",
                "number",
                "A proportion",
                minimum=0,
                maximum=1,
                hint="Prevalence is a proportion: for percentages, map it with scale = 0.01.",
            ),
            *_limits("prevalence", 1),
        ),
        (*BAND_GRAIN, "condition"),
        (BAND_RULE, *_limit_rules("prevalence")),
    ),
    "life_expectancy": Contract(
        "Years of life left at an exact age, by place and sex",
        (
            *(LOCATION, KNOWN_SEX, AGE_START),
            Column("life_expectancy", "number", "Years left at age_start", maximum=OLDEST_AGE),
        ),
        ("location", "sex", "age_start"),
        (RowRule("life_expectancy", "life_expectancy <= 0", "is not above zero"),),
    ),
    "location": Contract(
        "Places and the regions that hold them",
        (
            LOCATION,
            Column("region", "text", "The region that holds the place"),
            _optional("iso3", "text", "ISO 3166 three-letter code"),
        ),
        ("location",),
    ),
}

CONTRACTS["reference_rate"] = Contract(
    "Rates in an outside population, by age band",
    (
        *(AGE_START, AGE_END, replace(SEX, required=False)),
        Column("year", "integer", "The first year to which the rate applies", False, True, 1, 9999),
        _optional("cause", "text", "What it is a rate of"),
        Column(
            "rate",
            "number",
            "Events for each person-year",
            minimum=0,
            maximum=HIGHEST_RATE,
            hint="A rate is for one person-year: for rates per 100,000, map it with scale = 1e-5.",
        ),
        Column("population", "number", "The person-years behind the rate", False, True, 0),
    ),
    ("sex", "age_start", "year", "cause"),
    (BAND_RULE,),
)
CONTRACTS["standard_population"] = Contract(
    "A standard population of the study's own",
    (AGE_START, AGE_END, Column("population", "number", "People, or their share", minimum=0)),
    ("age_start",),
    (BAND_RULE,),
)
CONTRACTS["concept"] = Contract(
    "OMOP concepts, with their codes in other systems",
    (
        Column("concept_id", "identifier", "The concept"),
        Column("vocabulary_id", "text", "Its coding system"),
        Column("concept_code", "text", "Its code in that system", nullable=True),
        _optional("concept_name", "text", "What it means"),
    ),
    ("concept_id",),
    may_repeat=True,
)
CONTRACTS["concept_ancestor"] = Contract(
    "OMOP's hierarchy of concepts",
    (
        Column("ancestor_concept_id", "identifier", "The broader concept"),
        Column("descendant_concept_id", "identifier", "A concept under it"),
    ),
)

# For a line list that has a stop_time, and lacks one of the two dates.
TIMED_COHORT = Contract(
    CONTRACTS["cohort"].comment,
    (
        *(
            replace(column, required=False) if column.type == "date" else column
            for column in CONTRACTS["cohort"].columns
        ),
        Column("start_time", "number", "The row is at risk after this time", False, True, 0),
        Column("stop_time", "number", "The row is at risk up to this time", True, True, 0),
    ),
    ("person_id", "start_time"),
    (RowRule("stop_time", "stop_time < start_time", "is before the start time"),),
    outcome="event",
)

OWN_TABLE = Contract("A table of the study's own")
# For one whose age bands an analysis reads.
BANDED_TABLE = Contract(OWN_TABLE.comment, (AGE_START, AGE_END), (), (BAND_RULE,))
# They are small, and describe no person. So they are in the mart, whatever the engine.
AGGREGATE_TABLES = (
    *("population", "event_count", "prevalence", "life_expectancy", "location"),
    *("reference_rate", "standard_population"),
)
