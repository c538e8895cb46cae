"""Mappings for downloads from the GBD Results Tool and UN World Population Prospects."""

import re
from typing import Any

from epimart.loaders.mapping.cells import Cells
from epimart.loaders.readers.reading import Workspace
from epimart.marts.errors import DataError, StudyError, listing
from epimart.marts.sqltext import literal, snake_case
from epimart.marts.study.sources import Source

# Enough to find the header, and the right sheet.
HEADERS = {
    "gbd": ("measure", "measure_name", "metric", "metric_name", "val"),
    "wpp": ("variant", "locid", "agegrpstart", "country code", "location code", "georegname"),
}
# The UN numbers its regions and other groups of countries from 900.
_IS_COUNTRY = "try_cast({} as double) < 900"
Mapping = dict[str, Any]


def adapt(source: Source, table: str, cells: Cells, workspace: Workspace) -> Source:
    """The source with its format's mapping filled in. The user's own keys take precedence."""
    layouts = {
        ("gbd", "prevalence"): _gbd,
        ("wpp", "population"): _wpp_population,
        ("wpp", "life_expectancy"): _wpp_life_expectancy,
        ("wpp", "location"): _wpp_locations,
    }
    if (source.format, table) not in layouts:
        tables = [name for kind, name in layouts if kind == source.format]
        raise StudyError(
            f"study.toml: {cells.section}: the format {source.format} feeds only {listing(tables)}."
        )
    mapping = layouts[source.format or "", table](source, cells, workspace)
    preset = Source.model_validate({"keep_other_columns": False, **mapping})
    own = {key: getattr(source, key) for key in source.model_fields_set}
    own["columns"] = preset.columns | source.columns
    if source.where:
        own["where"] = f"({preset.where}) and ({source.where}\n)"
    return preset.model_copy(update=own)


def _header(cells: Cells, *names: str) -> str:
    found = next((name for name in names if cells.find(name)), names[0])
    cells.require(found, f"Is it the download that format under {cells.section} names?")
    return snake_case(found)


def _distinct(cells: Cells, header: str, workspace: Workspace, where: str = "true") -> list[str]:
    text = cells.text_of(header, "format")
    return workspace.engine.column(
        f"select distinct {text} from ({cells.sql}) where {text} is not null and "
        f"{cells.bind(where, 'where')} order by 1"
    )


def _gbd(_: Source, cells: Cells, workspace: Workspace) -> Mapping:
    measure, metric, age, location, sex, cause = (
        _header(cells, f"{name}_name", name)
        for name in ("measure", "metric", "age", "location", "sex", "cause")
    )
    path, is_prevalence = cells.extract.path, f"{measure} = 'Prevalence'"
    metrics = _distinct(cells, metric, workspace, is_prevalence)
    if not metrics:
        raise DataError(
            f"{path} has no prevalence in it, only {listing(_distinct(cells, measure, workspace))}. "
            "Download it again with the measure Prevalence."
        )
    if not (chosen := next((each for each in ("Rate", "Number") if each in metrics), None)):
        raise DataError(
            f"{path} has only the metric Percent, which is a share of all cases and not of the "
            "population. Download it again with the metric Rate."
        )
    columns: Mapping = {
        "location": location,
        "sex": sex,
        "condition": cause,
        "age_start": {
            "from": age,
            "values": {"12-23 months": "1 to 1", "12 to 23 months": "1 to 1"},
        },
    }
    for name, header in {"prevalence": "val", "lower": "lower", "upper": "upper"}.items():
        if chosen == "Rate":
            columns[name] = {"sql": f"least(cast({header} as double) / 100000, 1)"}
        else:
            # Divided by the population once both are loaded.
            columns |= {name: {"value": 0}, f"{name}_cases": {"from": header, "type": "number"}}
    under_a_year = "'(?i)neonatal|days|^[16](-| to )(5|11) months|standardi|birth'"
    where = (
        f"{is_prevalence} and {metric} = '{chosen}' and not regexp_matches({age}, {under_a_year})"
    )
    return {"where": where, "columns": columns}


def _wpp_sheet(source: Source, cells: Cells, workspace: Workspace, value: str) -> Mapping:
    """A workbook has a column for each age, and gives its sex only in its title."""
    ages = [header for header in cells.headers.values() if re.fullmatch(r"\d+(-\d+|\+)?", header)]
    place = next(
        (h for h in cells.headers.values() if snake_case(h).startswith("region_subregion")),
        "Region",
    )
    sex = re.search(
        r"both.sexes|female|male", f"{cells.extract.title} {cells.extract.path.name}".lower()
    )
    if not ages or not (sex or "sex" in source.columns):
        raise DataError(
            f"{cells.extract.path} is not a UN table of one sex or both, with a column for each age. "
            f"Download the table by age, or map it yourself under {cells.section}."
        )
    return {
        "where": _IS_COUNTRY.format(_header(cells, "Country code", "Location code"))
        + f" and {value} not in ('...', '…')",
        "unpivot": {"columns": ages, "names_to": "age_start", "values_to": value},
        "columns": {"location": place, "sex": {"value": sex[0].replace("_", " ") if sex else ""}},
    }


def _wpp_population(source: Source, cells: Cells, workspace: Workspace) -> Mapping:
    if not cells.find("PopMale"):
        mapping = _wpp_sheet(source, cells, workspace, "population")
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


def _wpp_life_expectancy(source: Source, cells: Cells, workspace: Workspace) -> Mapping:
    mapping = _wpp_sheet(source, cells, workspace, "life_expectancy")
    period = _header(cells, "Period", "Year")
    periods = _distinct(cells, period, workspace)
    if len(periods) > 1 and period not in (source.where or "").lower():
        mapping["where"] += f" and {period} = {literal(periods[-1])}"
        workspace.progress.warn(
            f"{cells.extract.path.name} has several periods, and {periods[-1]} was taken. "
            f"Choose another with where under {cells.section}."
        )
    return mapping


def _wpp_locations(_: Source, cells: Cells, __: Workspace) -> Mapping:
    return {
        "where": _IS_COUNTRY.format(_header(cells, "LocID")),
        "columns": {"region": "GeoRegName", "iso3": "ISO3_Code"},
    }


def divide_cases_by_population(workspace: Workspace, has_population: bool) -> None:
    """For GBD's metric Number. The population's bands have to make up each of GBD's exactly."""
    engine = workspace.engine
    people = """(
        select case when min(age_start) = given.age_start
            and least(max(coalesce(age_end, 999)), 110) = least(coalesce(given.age_end, 999), 110)
            and count(distinct year) < 2 then sum(population) end
        from core.population
        where location = given.location and sex = given.sex and coalesce(year = given.year, true)
            and age_start >= given.age_start and age_start < coalesce(given.age_end, 999)
    )"""
    if has_population:
        shares = ", ".join(
            f"{name} = least({name}_cases / coalesce(nullif({people}, 0), -1), 1)"
            for name in ("prevalence", "lower", "upper")
        )
        engine.execute(f"update core.prevalence as given set {shares} where prevalence_cases > 0")
    for place, sex, age, year in engine.rows(
        "select location, sex, age_start, year from core.prevalence "
        "where prevalence_cases > 0 and prevalence <= 0 order by all limit 1"
    ):
        raise DataError(
            f"The GBD file gives numbers of cases, and there is no population for {place}, {sex}, from "
            f"age {age} in {year} to divide them by. Add it, or download the metric Rate."
        )
