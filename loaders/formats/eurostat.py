"""The mapping for Eurostat's tables by age and sex, as SDMX-CSV or as its own TSV."""

import re

from epimart.loaders.formats.inspection import Mapping, distinct_values, first_header
from epimart.loaders.mapping.cells import Cells
from epimart.loaders.readers.reading import Workspace
from epimart.marts.errors import DataError, listing
from epimart.marts.sqltext import snake_case
from epimart.marts.study.sources import Source

HEADERS = ("geo", "time_period", "obs_value", "age", "sex")
OPEN_ENDED = "is_open_ended"
# Groups of countries, and second versions of one: Germany with the former East, mainland France.
_GROUPS = (
    r"(EU|EA|EEA|EFTA)([\d_].*)?|DE_TOT|FX|.*(European|Euro area|former GDR|Metropolitan France).*"
)
_OPEN, _UNKNOWN = "^(Y_OPEN|Open-ended)", "^(UNK|Unknown)"
_NOT_AVAILABLE = "^:"


def _packed_dimensions(cells: Cells) -> list[str] | None:
    """The TSV has a column for each year, and all else in its first: `freq,unit,age,sex,geo\\TIME`."""
    first = cells.headers["c0"]
    return [*map(snake_case, first.partition("\\")[0].split(","))] if "\\" in first else None


def _dimensions(cells: Cells) -> tuple[dict[str, str], Mapping]:
    """SQL for each dimension and for the value, and the keys that make a row of each value."""
    if not (names := _packed_dimensions(cells)):
        found = {name: first_header(cells, name) for name in ("geo", "sex", "age")}
        found |= {"unit": "unit"} if cells.find("unit") else {}
        return found | {
            "year": first_header(cells, "TIME_PERIOD"),
            "value": first_header(cells, "OBS_VALUE"),
        }, {}
    if absent := [name for name in ("geo", "sex", "age") if name not in names]:
        raise DataError(
            f"{cells.extract.path} is not a table by {listing(absent)}. Download one that is."
        )
    first = cells.headers["c0"]
    found = {name: f"split_part({snake_case(first)}, ',', {n})" for n, name in enumerate(names, 1)}
    unpivot = {"keep": [first], "names_to": "year", "values_to": "obs_value"}
    return found | {"year": "year", "value": "obs_value"}, {"unpivot": unpivot}


def map_counts(amount: str, _: Source, cells: Cells, workspace: Workspace) -> Mapping:
    """`amount` is the column that the values are for."""
    found, keys = _dimensions(cells)
    age, value = found["age"], found["value"]
    # A download may give each code with its label, after a colon.
    code = {name: f"split_part({sql}, ':', 1)" for name, sql in found.items()}
    units = distinct_values(cells, code["unit"], workspace) if "unit" in code else []
    if other := [each for each in units if not re.fullmatch("NR|PER|Number|Persons?", each)]:
        raise DataError(
            f"{cells.extract.path} has the unit {listing(other)}. Download it again with only the "
            "unit Number."
        )
    is_place = f"not regexp_full_match({code['geo']}, '{_GROUPS}')"
    has_value = f"coalesce(not regexp_matches({value}, '{_NOT_AVAILABLE}'), false)"
    # A value may be followed by flags, such as p for provisional.
    number = f"regexp_replace({value}, ' +[a-z ]+$', '')"
    is_of_unknown_age = f"regexp_matches({age}, '{_UNKNOWN}')"
    columns = {
        "location": {"sql": code["geo"], "values": {"EL": "GR", "UK": "GB"}},
        "sex": {"sql": code["sex"]},
        "age_start": {
            "sql": f"case when regexp_matches({age}, '{_OPEN}') then '100+' else {age} end"
        },
        "year": found["year"],
        amount: {"sql": number},
        OPEN_ENDED: {"sql": f"regexp_matches({age}, '{_OPEN}')", "type": "boolean"},
    }
    unknown_ages = {
        "when": f"{is_place} and {is_of_unknown_age} and try_cast({number} as double) > 0",
        "message": "those of unknown age were left out.",
    }
    absent = {
        "when": f"{is_place} and not {has_value} and not {is_of_unknown_age}",
        "value": code["geo"],
        "message": "some values are not available, and were left out. Check that no place lacks ages.",
    }
    where = f"{is_place} and {has_value} and not {is_of_unknown_age}"
    return {**keys, "where": where, "columns": columns, "warn": [unknown_ages, absent]}


def start_open_bands(name: str, workspace: Workspace) -> None:
    """The open-ended class starts where a place's other ages stop, which differs between places."""
    workspace.engine.execute(
        f"""update core.{name} as given set age_start = coalesce((
            select max(age_start) + 1 from core.{name}
            where location = given.location and year = given.year and not {OPEN_ENDED}
                and sex is not distinct from given.sex and age_start > 0
        ), age_start) where {OPEN_ENDED}"""
    )
