"""The risk model, resolved against the bands, places and conditions in the extracts."""

from dataclasses import dataclass

from epimart.marts.analyses.common.analysis import Planning
from epimart.marts.analyses.risk_model.causes import match_causes
from epimart.marts.analyses.risk_model.keys import AgeProfile, RiskKeys, RiskReport
from epimart.marts.analyses.risk_model.scenarios import ScenarioPlan, age_profiles, plan_scenarios
from epimart.marts.cohorts.bands import Band, bands_from, bands_in, common_cuts
from epimart.marts.cohorts.scope import AbsentInputError, study_error
from epimart.marts.countries import country
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError, listing, suggest
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.sqltext import snake_case
from epimart.marts.standards import BAND_YEARS, STANDARDS


@dataclass(frozen=True)
class RiskPlan:
    model: RiskKeys
    bands: list[Band]
    # Each band of the prevalence extract, the model's band that holds it, and its share of that.
    prevalence_bands: list[tuple[Band, Band, float]]
    standard_bands: list[Band]
    age_groups: list[Band]
    causes: dict[str, str]
    profiles: dict[str, AgeProfile]
    scenarios: list[ScenarioPlan]
    # Those that get results by age and by place: the base case, and any that a report shows.
    detailed_scenarios: list[str]
    lacking_limits: list[str]
    has_high_risk: bool

    def scaling_of(self, cause: str) -> str | None:
        key = f"cause_scaling.{snake_case(cause)}"
        return key if key in self.profiles else None


def plan_risk(model: RiskKeys, planning: Planning) -> RiskPlan:
    study, loaded, engine, progress = (
        planning.study,
        planning.loaded,
        planning.engine,
        planning.progress,
    )
    for table in ("population", "prevalence"):
        if table not in loaded.tables:
            raise AbsentInputError(f"there is no {table} extract")
        _refuse_mixtures(table, loaded, engine)
    places = engine.column("select distinct location from core.prevalence order by 1")
    if (reference := model.reference_location) and reference not in places:
        same = [
            place for place in places if country(place) and country(place) == country(reference)
        ]
        model = model.model_copy(update={"reference_location": next(iter(same), reference)})
    found = {table: bands_in(engine, table) for table in ("population", "prevalence")}
    first, end = min(found["population"]).start, max(band.end for band in found["population"])
    cuts = [cut for cut in common_cuts(found) if first <= cut < end]
    if first not in cuts:
        raise DataError(f"The population starts at age {first}, inside a band of the prevalence.")
    bands = bands_from(cuts, end)

    names = engine.column("select distinct condition from core.prevalence order by 1")
    causes = match_causes(names, study, model, progress)
    conditions = [name for name in study.conditions if name in causes.values()]
    profiles = age_profiles(model)
    for key, profile in profiles.items():
        ages = [age for steps in profile.steps.values() for age in steps]
        _refuse_splits(key, ages, [band for band in bands if band.age_end])
    _refuse_splits("age_groups", model.age_groups, bands)
    _refuse_splits("age_thresholds", model.age_thresholds, bands)
    if reason := _why_no_high_risk(model, loaded, engine):
        progress.not_run["high risk"] = reason
    standard_cuts = [cut for cut in cuts if cut in STANDARDS[model.standard].cuts] or [first]
    return RiskPlan(
        model,
        bands,
        _prevalence_shares(found["prevalence"], bands, progress),
        bands_from(standard_cuts, end),
        bands_from([first, *(age for age in model.age_groups if first < age < end)], end),
        causes,
        profiles,
        plan_scenarios(study, model, conditions),
        sorted({"base", *(r.scenario for r in study.reports.values() if type(r) is RiskReport)}),
        [
            table
            for table in ("population", "prevalence")
            if engine.rows(f"from core.{table} where lower is null or upper is null limit 1")
        ],
        not reason,
    )


def _refuse_mixtures(table: str, loaded: Loaded, engine: Engine) -> None:
    """Populations add up over strata, but not over years, and prevalences over neither."""
    strata = loaded.tables[table].grain[5:] if table == "prevalence" else []
    for column in ("year", *strata):
        values = engine.column(f'select distinct "{column}" from core.{table} order by 1')
        if len(values) > 1:
            raise DataError(
                f"The risk model needs one {column}, and the {table} extract has "
                f"{listing(values)}. Keep one with where under its source."
            )


def _refuse_splits(key: str, ages: list[int], bands: list[Band]) -> None:
    for age in ages:
        for band in bands:
            if band.splits_at(age):
                raise study_error(
                    f"risk_model.{key}",
                    f"age {age} falls inside the extracts' band {band.label}. Use ages at which "
                    "their bands start (and, for ten-year bands, no interpolate_decades).",
                )


def _standard_size(band: Band) -> float:
    weights = STANDARDS["who_2000_2025"].weights
    ages = range(band.start, band.end)
    return sum(weights[min(age // BAND_YEARS, len(weights) - 1)] for age in ages)


def _prevalence_shares(
    found: list[Band], bands: list[Band], progress: Progress
) -> list[tuple[Band, Band, float]]:
    shares = [
        (part, band, min(_standard_size(part) / _standard_size(band), 1))
        for part in found
        for band in bands
        if band.start <= part.start < band.end
    ]
    if finer := sorted({band for _, band, share in shares if share < 1}):
        progress.warn(
            f"Prevalence has finer bands than the population at ages "
            f"{listing(band.label for band in finer)}. They are averaged with WHO standard weights."
        )
    return shares


def _why_no_high_risk(model: RiskKeys, loaded: Loaded, engine: Engine) -> str | None:
    if not model.hospitalisation_ratio:
        return "[risk_model] has no hospitalisation_ratio"
    if not (model.adjust_for_conditions or model.adjust_for_frailty):
        return None
    reference = model.reference_location
    if not reference:
        raise study_error(
            "risk_model.reference_location",
            "name the place where the hospitalisation ratios were measured.",
        )
    places = engine.column("select distinct location from core.prevalence order by 1")
    if reference not in places:
        return f"there is no prevalence for the reference location. {suggest(reference, places)}"
    if model.adjust_for_frailty and "life_expectancy" not in loaded.tables:
        return "there is no life_expectancy extract, which adjust_for_frailty needs"
    return None
