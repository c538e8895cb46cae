"""Mappings for downloads from UN World Population Prospects."""

import re

from epimart.loaders.formats.inspection import Mapping, distinct_values, first_header
from epimart.loaders.mapping.cells import Cells
from epimart.loaders.readers.reading import Workspace
from epimart.marts.errors import DataError
from epimart.marts.sqltext import literal, snake_case
from epimart.marts.study.sources import Source

HEADERS = ("variant", "locid", "agegrpstart", "country code", "location code", "georegname")
# The UN numbers its regions and other groups of countries from 900.
_IS_COUNTRY = "try_cast({} as double) < 900"
_EXPECTATION = "Expectation of life e(x)"


def _sheet(source: Source, cells: Cells, workspace: Workspace, value: str) -> Mapping:
    """A workbook has a column for each age, or is a whole life table. It gives its sex only in its title."""
    ages = [header for header in cells.headers.values() if re.fullmatch(r"\d+(-\d+|\+)?", header)]
    is_life_table = value == "life_expectancy" and cells.find(_EXPECTATION)
    place = next(
        (h for h in cells.headers.values() if snake_case(h).startswith("region_subregion")),
        "Region",
    )
    sex = re.search(
        r"both.sexes|female|male", f"{cells.extract.title} {cells.extract.path.name}".lower()
    )
    if not (ages or is_life_table) or not (sex or "sex" in source.columns):
        raise DataError(
            f"{cells.extract.path} is not a UN table of one sex or both, with a column for each age. "
            f"Download the table by age, or map it yourself under {cells.section}."
        )
    is_country = _IS_COUNTRY.format(first_header(cells, "Country code", "Location code"))
    columns = {"location": place, "sex": {"value": sex[0].replace("_", " ") if sex else ""}}
    if is_life_table:
        where = f"{is_country} and {snake_case(_EXPECTATION)} not in ('...', '…')"
        return {"where": where, "columns": {**columns, "age_start": "Age (x)", value: _EXPECTATION}}
    return {
        "where": f"{is_country} and {value} not in ('...', '…')",
        "unpivot": {"columns": ages, "names_to": "age_start", "values_to": value},
        "columns": columns,
    }


def map_population(source: Source, cells: Cells, workspace: Workspace) -> Mapping:
    if not cells.find("PopMale"):
        mapping = _sheet(source, cells, workspace, "population")
        year = ["Reference date (as of 1 July)", "Year"]
        mapping["columns"] |= {"year": year, "population": {"scale": 1000}}
        return mapping
    span = "nullif(cast(AgeGrpSpan as integer), -1)"
    return {
        "where": _IS_COUNTRY.format("LocID"),
        "unpivot": {
            "columns": ["PopMale", "PopFemale"],
            "names_to": "sex",
            "values_to": "population",
        },
        "columns": {
            "sex": {"values": {"PopMale": "male", "PopFemale": "female"}},
            # Not the label, which spreadsheets turn into a date.
            "age_start": "AgeGrpStart",
            "age_end": {"sql": f"age_start + {span}"},
            "year": "Time",
            "population": {"scale": 1000},
        },
    }


def map_life_expectancy(source: Source, cells: Cells, workspace: Workspace) -> Mapping:
    mapping: Mapping
    if cells.find("ex"):
        columns = {"age_start": "AgeGrpStart", "life_expectancy": "ex"}
        mapping = {"where": _IS_COUNTRY.format(first_header(cells, "LocID")), "columns": columns}
    else:
        mapping = _sheet(source, cells, workspace, "life_expectancy")
    period = first_header(cells, "Period", "Year", "Time")
    periods = distinct_values(cells, period, workspace)
    if len(periods) > 1 and period not in (source.where or "").lower():
        mapping["where"] += f" and {period} = {literal(periods[-1])}"
        workspace.progress.warn(
            f"{cells.extract.path.name} has several periods, and {periods[-1]} was taken. "
            f"Choose another with where under {cells.section}."
        )
    return mapping


def map_locations(_: Source, cells: Cells, __: Workspace) -> Mapping:
    return {
        "where": _IS_COUNTRY.format(first_header(cells, "LocID")),
        "columns": {"region": "GeoRegName", "iso3": "ISO3_Code"},
    }
