"""OMOP CDM 5.3 and 5.4, as a source for each table. docs/reference/formats.md lists the fields."""

from collections.abc import Iterable, Mapping
from typing import Any

from epimart.marts.sqltext import literal, literals
from epimart.marts.study.formats import omop_concepts as known
from epimart.marts.study.section import BadKeyError

Keys = dict[str, Any]

VOCABULARY = ("concept", "concept_ancestor")
# Athena's is CONCEPT.csv, and a site may keep its own concepts beside that.
CONCEPT_FILES = "{*concept,*CONCEPT}"
# The CDM lets these be empty, or has them in only one version, and exports leave them out.
_OPTIONAL = [
    *("*_source_value", "*_source_concept_id", "*_type_concept_id", "*_status_concept_id"),
    *("month_of_birth", "day_of_birth", "birth_datetime", "race_concept_id", "cause_concept_id"),
    *("value_as_*", "unit_concept_id", "operator_concept_id", "days_supply"),
]
_EVERY_PART = {
    "keep_other_columns": False,
    "optional_headers": _OPTIONAL,
    "whole_numbers": ["*_id", "*_of_birth"],
}


def _meaning(sql: str, meanings: Mapping[str, str]) -> str:
    cases = " ".join(f"when {literal(key)} then {literal(each)}" for key, each in meanings.items())
    return f"case {sql} {cases} end" if cases else "null"


def _is_among(sql: str, concepts: Iterable[str]) -> str:
    return f"list_contains([{literals(concepts)}], {sql})"


def _warning(when: str, value: str | None, message: str) -> Keys:
    return {"when": when, "message": message, **({"value": value} if value else {})}


def _join(table: str, on: object, *columns: str, **more: object) -> Keys:
    return {"path": f"{table}.*", "on": on, "columns": list(columns), "optional": True, **more}


def _concept(header: str, prefix: str, *columns: str) -> Keys:
    """Concept 0 means that there is none."""
    on = {header: "concept_id"}
    return _join(CONCEPT_FILES, on, *columns, prefix=f"{prefix}_", where="concept_id <> '0'")


def _part(table: str, file: str, *pieces: Keys) -> Keys:
    """Each piece may have columns, joins and warnings."""
    return {
        **_EVERY_PART,
        "table": table,
        "path": f"{file}.*",
        "optional": table != "person",
        "columns": {
            name: each for piece in pieces for name, each in piece.get("columns", {}).items()
        },
        "join": [each for piece in pieces for each in piece.get("join", ())],
        "warn": [each for piece in pieces for each in piece.get("warn", ())],
    }


def _person() -> Keys:
    born = "try_cast(birth_datetime as date)"
    # birth_datetime fills in the month and day only where it agrees with what is given.
    agrees = (
        f"year({born}) = try_cast(year_of_birth as integer) "
        f"and coalesce(month({born}) = try_cast(month_of_birth as integer), true)"
    )
    month, day = (
        f"coalesce(nullif({unit}_of_birth, '0'), case when {agrees} then cast({unit}({born}) as varchar) end)"
        for unit in ("month", "day")
    )
    birth = f"year_of_birth || '-' || coalesce({month}, '1') || '-' || coalesce({day}, '1')"
    race = f"coalesce(race_concept_name, {_meaning('race_concept_id', known.RACES)})"
    is_known_sex = _is_among("gender_concept_id", [*known.SEXES, *known.OTHER_SEXES])
    return {
        "columns": {
            "sex": {"sql": _meaning("gender_concept_id", known.SEXES)},
            "birth_date": {"sql": birth},
            "region": "state",
            "ethnicity": {"sql": f"coalesce(race_source_value, {race})"},
        },
        "join": [
            _join("death", "person_id", "death_date", latest="death_date"),
            _join("location", "location_id", "state"),
            _concept("race_concept_id", "race", "concept_name"),
        ],
        "warn": [
            _warning(
                f"not {is_known_sex}",
                "gender_concept_id",
                "some values of gender_concept_id are not recognised, so their sex is missing.",
            ),
            _warning(
                f"year_of_birth is not null and ({month} || {day}) is null",
                None,
                "some births lack their month or day, which was taken as the first.",
            ),
            _warning(
                f"race_source_value is null and {race} is not null",
                race,
                "where race_source_value is empty, ethnicity is the name of race_concept_id.",
            ),
            _warning(
                f"race_source_value is null and {race} is null and race_concept_id <> '0'",
                "race_concept_id",
                "some values of race_concept_id are not in the vocabulary, so their ethnicity is missing.",
            ),
        ],
    }


def _coded(domain: str, date: str, end: str | None = None) -> Keys:
    """An event takes the code that it was recorded in, or else its standard concept's, or its number."""
    concept, written = f"{domain}_concept_id", f"{domain}_source_value"
    vocabulary = "coalesce(original_vocabulary_id, standard_vocabulary_id)"
    unmapped = f"case when coalesce({concept}, '0') = '0' then {written} end"
    otherwise = f"case when {unmapped} is null then 'omop' else 'local' end"
    columns: Keys = {
        "date": date,
        "system": {"sql": f"normal_system(coalesce({vocabulary}, {otherwise}))"},
        "code": {
            "sql": f"coalesce(original_concept_code, standard_concept_code, {unmapped}, {concept}, '0')"
        },
        "concept_id": {"sql": concept},
    }
    return {
        "columns": columns | (_end_date(end) if end else {}),
        "join": [
            _concept(f"{domain}_source_concept_id", "original", "vocabulary_id", "concept_code"),
            _concept(concept, "standard", "vocabulary_id", "concept_code"),
        ],
        "warn": [
            _warning(
                f"{vocabulary} is null and {concept} <> '0'",
                concept,
                f"some values of {concept} are not in the table concept, so only a codelist "
                "in the system omop can match them.",
            ),
            _warning(
                f"{vocabulary} is null and {unmapped} is not null",
                written,
                f"some rows have no concept, so their code is their {written}, in the system local.",
            ),
        ],
    }


def _end_date(header: str) -> Keys:
    return {"end_date": {"from": header, "type": "date", "optional": True, "lenient": True}}


def _setting(name: str, own: Mapping[str, str], first: str = "null") -> Keys:
    """An event's source, by the kind of its visit. `first` is SQL for one that comes before that."""
    kind = "visit_concept_id"
    source = (
        f"coalesce({first}, {_meaning(kind, known.TOP_VISITS | dict(own))}, "
        f"{_meaning('ancestor_concept_id', known.TOP_VISITS)}, {_meaning(kind, known.COMMON_VISITS)})"
    )
    ancestors = _join(
        "concept_ancestor",
        {kind: "descendant_concept_id"},
        "ancestor_concept_id",
        where=f"ancestor_concept_id in ({literals(known.TOP_VISITS)})",
        prefer=f"{_meaning('ancestor_concept_id', known.TOP_VISITS)} = 'hospital'",
    )
    advice = (
        "some kinds of visit are not recognised, so their events have no source. Name them under "
        f'[sources.{name}], as in visit_sources = {{ 42898160 = "care_home" }}.'
    )
    return {
        "columns": {"source": {"sql": source}},
        "join": [ancestors],
        "warn": [_warning(f"{kind} is not null and {source} is null", kind, advice)],
    }


def _visit() -> Keys:
    return {"join": [_join("visit_occurrence", "visit_occurrence_id", "visit_concept_id")]}


def _status() -> Keys:
    status = "condition_status_concept_id"
    position = (
        f"coalesce({_meaning(status, known.STATUS_POSITIONS)}, "
        f"{_meaning('condition_type_concept_id', known.TYPE_POSITIONS)})"
    )
    return {
        "columns": {"position": {"sql": position}},
        "warn": [
            _warning(
                f"not {_is_among(status, ['0', *known.STATUSES])}",
                status,
                f"some values of {status} are not recognised, and were not used.",
            ),
            _warning(
                _is_among(status, known.UNCONFIRMED_STATUSES),
                status,
                "some diagnoses are only preliminary, and were loaded like any other.",
            ),
        ],
    }


def _result() -> Keys:
    """The unit is that of its concept, since a value may have been converted from the source's."""
    operator = _meaning("operator_concept_id", known.OPERATORS)
    unit = f"coalesce(unit_concept_code, {_meaning('unit_concept_id', known.UNITS)}, unit_source_value)"
    words = "coalesce(value_as_string, value_concept_name, value_source_value)"
    return {
        "columns": {
            "value": {"sql": f"coalesce(value_as_number, {words})"},
            "result": {"sql": "value_concept_name"},
            "comparator": {"sql": operator},
            "unit": {"sql": unit},
        },
        "join": [
            _concept("value_as_concept_id", "value", "concept_name"),
            _concept("unit_concept_id", "unit", "concept_code"),
        ],
        "warn": [
            _warning(
                f"{header} <> '0' and {found} is null",
                header,
                f"some values of {header} are not recognised, and were not used.",
            )
            for header, found in {
                "operator_concept_id": operator,
                "unit_concept_id": unit,
                "value_as_concept_id": "value_concept_name",
            }.items()
        ],
    }


def _own_visits(name: str, given: object) -> dict[str, str]:
    if isinstance(given, dict) and all(
        k.isdigit() and isinstance(v, str) for k, v in given.items()
    ):
        return given
    raise BadKeyError(
        f"sources.{name}.visit_sources",
        'give each concept\'s number with its source: { 8883 = "hospital" }.',
    )


def parts(name: str, visit_sources: object) -> dict[str, Keys]:
    """`name` is the source's own, for advice."""
    own = _own_visits(name, visit_sources)

    def events(file: str, *pieces: Keys, **columns: object) -> Keys:
        return _part("event", file, *pieces, {"columns": columns})

    is_cause = _is_among("condition_status_concept_id", known.DEATH_STATUSES)
    on_certificate = f"case when {is_cause} then 'death' end"
    until_its_end = "case when end_date is not null then greatest(end_date - date + 1, 1) end"
    days = f"coalesce(nullif(cast(days_supply as integer), 0), {until_its_end})"
    period = {f"{end}_date": f"observation_period_{end}_date" for end in ("start", "end")}
    return {
        "person": _part("person", "person", _person()),
        "observation_periods": _part("enrolment", "observation_period", {"columns": period}),
        "concepts": _part("concept", CONCEPT_FILES),
        "ancestors": _part("concept_ancestor", "concept_ancestor"),
        "conditions": events(
            "condition_occurrence",
            _coded("condition", "condition_start_date", "condition_end_date"),
            _visit(),
            _setting(name, own, on_certificate),
            _status(),
        ),
        "procedures": events(
            "procedure_occurrence",
            _coded("procedure", "procedure_date", "procedure_end_date"),
            _visit(),
            _setting(name, own),
        ),
        "drugs": events(
            "drug_exposure",
            _coded("drug", "drug_exposure_start_date", "drug_exposure_end_date"),
            source={"value": "pharmacy"},
            days_supply={"sql": days},
        ),
        "measurements": events(
            "measurement",
            _coded("measurement", "measurement_date"),
            _result(),
            source={"value": "laboratory"},
        ),
        "observations": events(
            "observation",
            _coded("observation", "observation_date"),
            _visit(),
            _setting(name, own),
            _result(),
        ),
        "causes_of_death": events(
            "death", _coded("cause", "death_date"), source={"value": "death"}, position={"value": 1}
        ),
        "visits": events(
            "visit_occurrence",
            _setting(name, own),
            date="visit_start_date",
            **_end_date("visit_end_date"),
            system={"value": "local"},
            code={"value": "visit"},
        ),
        "devices": events(
            "device_exposure",
            _coded("device", "device_exposure_start_date", "device_exposure_end_date"),
            _visit(),
            _setting(name, own),
        ),
    }
