"""Drafting the mapping of a line list from a user's own file. What it cannot decide is marked."""

import json
import re
import tempfile
from pathlib import Path

from epimart.loaders.mapping import values
from epimart.loaders.mapping.age_units import unit_header
from epimart.loaders.mapping.dates import ISO_DATES, parse_date
from epimart.loaders.readers.reading import Workspace, read_whole
from epimart.marts.engines.engine import Engine, open_duckdb
from epimart.marts.errors import StudyError
from epimart.marts.progress import Progress
from epimart.marts.sqltext import snake_case
from epimart.marts.study.sources import Source

# Headers that suggest each column, as patterns over their words, the surest first.
CLUES = {
    "person_id": (
        "person_id",
        r"(person|patient|case|subject|record|study)_?(id|no|number)|usubjid",
        r"subjid|patid|pid",
        r"id(_.*)?|.*_id",
    ),
    "sex": ("sex", r"gender|sexo|sexe|geschlecht"),
    "age": ("age", r"age_(years|yrs|in_years|at_.*)|edad|idade|alter"),
    "entry_date": (
        "entry_date",
        r".*(entry|onset|sintomas|start|index|diagnos).*",
        r".*(admission|ingreso).*",
    ),
    "exit_date": ("exit_date", r".*(exit|end|last_seen|censor|outcome_date|date_of_outcome).*"),
    "event": ("event", r"died|dead|death|deceased", "outcome|status"),
    "region": ("region", r"district|state|province|county|area"),
    "conditions": ("conditions", "comorbidities"),
}
MEANINGS = {
    "person_id": "an identifier for each person",
    "sex": "female or male",
    "age": "completed years at entry",
    "entry_date": "the first day at risk",
    "exit_date": "the last day at risk: the day of the event, or else the end of follow-up",
    "event": "yes if follow-up ended in the outcome",
}
MOST_CODES = 6
OFFERS_HEADING = (
    "# TODO: these columns may be conditions. Uncomment those that are, and are not listed below."
)


def _toml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _all_read(engine: Engine, table: str, cell: str, parsed: str, missing: tuple[str, ...]) -> bool:
    present = values.is_none_of(f"trim({cell})", ["", *missing])
    return bool(
        engine.value(f"select bool_and({parsed} is not null) from ({table}) where {present}")
    )


def draft_mapping(path: Path) -> tuple[str, str]:
    """The source's section, and comments that offer the file's yes/no columns as conditions."""
    if not path.is_file():
        raise StudyError(f"There is no file {path}. Check the path after --from.")
    with tempfile.TemporaryDirectory(prefix="epimart-") as scratch, Engine(open_duckdb()) as engine:
        extract = read_whole(
            path, Source(), "[sources.cohort]", CLUES, Workspace(engine, Progress(), Path(scratch))
        )
        cells = {header: f"c{n}" for n, header in enumerate(extract.headers) if snake_case(header)}
        kinds: dict[str, set[str]] = {}
        codes = {}
        for header, cell in cells.items():
            distinct = f"select distinct {cell} from ({extract.sql}) where trim({cell}) <> ''"
            text = f"trim({cell})"
            orders = (parse_date(text, ISO_DATES, day_first) for day_first in (True, False))
            parsers = {
                "date": f"coalesce({', '.join(orders)})",
                "sex": values.parse_sex(text),
                "boolean": values.parse_boolean(text),
            }
            markers = (*values.default_missing("date"), *values.MISSING_WORDS)
            kinds[header] = {
                kind
                for kind, sql in parsers.items()
                if _all_read(engine, distinct, cell, sql, markers)
            }
            # A constant, such as a trial's name, is never the identifier.
            if engine.value(
                f"select count(distinct {cell}) = count({cell}) and count({cell}) > 0 from ({extract.sql})"
            ):
                kinds[header].add("distinct")
            # Only a few codes are shown: the study file must not come to hold anyone's details.
            found = engine.column(f"{distinct} order by 1 limit {MOST_CODES + 1}")
            codes[header] = found if len(found) <= MOST_CODES else []

    lines = [
        "[sources.cohort]",
        f"path = {_toml(path.absolute().as_posix())}",
        "",
        "# Drafted from the file's headers. Check each line, and settle each TODO.",
        "[sources.cohort.columns]",
    ]
    free = dict(kinds)
    for name, patterns in CLUES.items():
        possible = [h for h in free if ("date" in kinds[h]) == name.endswith("_date")]
        if name == "person_id":
            possible = [header for header in possible if "distinct" in kinds[header]]
        matches = next(
            filter(
                None, ([h for h in possible if re.fullmatch(p, snake_case(h))] for p in patterns)
            ),
            [],
        )
        if len(matches) == 1:
            lines += _mapped(name, matches[0], free.pop(matches[0]), codes[matches[0]])
            if name == "age" and (unit := unit_header(matches[0], list(free))):
                lines[-1] = f"age = {{ from = {_toml(matches[0])}, unit_from = {_toml(unit)} }}"
                del free[unit]
        elif name in MEANINGS:
            offered = matches or (possible if name.endswith(("_date", "_id")) else [])
            hint = f" It could come from: {', '.join(map(_toml, offered))}." if offered else ""
            lines += [f"# TODO: {name} is {MEANINGS[name]}.{hint}", f'# {name} = "..."']
    if not any("date" in each for each in kinds.values()):
        lines.append(
            "# If follow-up is a length of time, name that as stop_time in place of both dates."
        )
    offers = [
        f"# {snake_case(header)} = {{ label = {_toml(header)} }}"
        + (
            ""
            if "boolean" in kinds[header]
            else f"  # first map its codes: {', '.join(map(_toml, codes[header]))}"
        )
        for header in free
        if "boolean" in kinds[header]
        or (len(codes[header]) > 1 and all(c.isdigit() for c in codes[header]))
    ]
    if offers:
        offers.insert(0, OFFERS_HEADING)
    return "\n".join(lines) + "\n", "".join(f"{line}\n" for line in offers)


def _mapped(name: str, header: str, kinds: set[str], codes: list[str]) -> list[str]:
    kind = {"sex": "sex", "event": "boolean"}.get(name)
    if not kind or kind in kinds:
        return [f"{name} = {_toml(header)}"]
    choices = "female or male" if name == "sex" else "yes or no"
    blanks = ", ".join(f'{_toml(code)} = "?"' for code in codes)
    return [
        f"# TODO: say which of these codes mean {choices}, and list the others under missing.",
        f"{name} = {{ from = {_toml(header)}, values = {{ {blanks} }}, missing = [] }}",
    ]
