"""The mapping for downloads from the GBD Results Tool."""

import re

from epimart.loaders.formats.inspection import Mapping, distinct_values, first_header
from epimart.loaders.mapping.cells import Cells
from epimart.loaders.readers.reading import Workspace
from epimart.marts.errors import DataError, listing
from epimart.marts.study.sources import Source

HEADERS = ("measure", "measure_name", "metric", "metric_name", "val")
_PART_OF_A_YEAR = "(?i)neonatal|days|^[16](-| to )(5|11) months"


def map_prevalence(_: Source, cells: Cells, workspace: Workspace) -> Mapping:
    measure, metric, age, location, sex, cause = (
        first_header(cells, f"{name}_name", name)
        for name in ("measure", "metric", "age", "location", "sex", "cause")
    )
    path, is_prevalence = cells.extract.path, f"{measure} = 'Prevalence'"
    metrics = distinct_values(cells, metric, workspace, is_prevalence)
    if not metrics:
        raise DataError(
            f"{path} has no prevalence in it, only {listing(distinct_values(cells, measure, workspace))}. "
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
    where = f"{is_prevalence} and {metric} = '{chosen}'"
    ages = distinct_values(cells, age, workspace, where)
    covers_infants = any(
        re.match(r"(?i)(<|under) ?\d+( years?)?$|0 ?(-|to) ?\d+( years)?$", a) for a in ages
    )
    if any(re.search(_PART_OF_A_YEAR, each) for each in ages) and not covers_infants:
        workspace.progress.warn(
            f"{path.name} has infants only in bands of days or months, which are not read, so age 0 "
            'has no prevalence. Download it again with the age "<1 year" or "<5 years".'
        )
    where += f" and not regexp_matches({age}, '{_PART_OF_A_YEAR}|standardi|birth')"
    return {"where": where, "columns": columns}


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
