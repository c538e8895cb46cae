"""Finding a standard population, and matching an analysis's age bands to its own."""

from epimart.marts.analyses.common.analysis import Planning
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.cohorts.bands import OPEN_END, Band, bands_from
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.scope import AbsentInputError
from epimart.marts.errors import DataError, listing
from epimart.marts.standards import FROM_EXTRACT, STANDARDS, Standard
from epimart.marts.study.section import BadKeyError


def find_standard(name: str, planning: Planning) -> Standard:
    if name in STANDARDS:
        return STANDARDS[name]
    if own := planning.study.standards.get(name):
        label = own.label or sentence(name)
        sizes = {int(age): size for age, size in own.population.items()}
    else:
        label, sizes = "study's own standard", _sizes_in_extract(planning)
    starts, weights = zip(*sorted(sizes.items()), strict=True)
    planning.standards[name] = Standard(label, weights, starts)
    return planning.standards[name]


def _sizes_in_extract(planning: Planning) -> dict[int, float]:
    """Ages that no band holds get one with nobody in it."""
    if FROM_EXTRACT not in planning.loaded.tables:
        raise AbsentInputError(f"there is no {FROM_EXTRACT} extract")
    bands = planning.engine.rows(f"select age_start, age_end, population from core.{FROM_EXTRACT}")
    sizes = {start: size for start, _, size in bands}
    if len(sizes) < len(bands) or not any(sizes.values()):
        raise DataError(
            f"{FROM_EXTRACT} needs one row for each age band, and someone in it. Choose one "
            "standard with where, under its source."
        )
    return {end: 0.0 for _, end, _ in bands if end and end < OPEN_END} | sizes


def check_ages(subjects: Subjects, standard: Standard, *, may_choose: bool) -> None:
    """With `may_choose`, a standard of the study's own gives the bands."""
    if standard.starts and may_choose:
        subjects.bands = bands_from(standard.cuts)
    bands = subjects.bands
    ages = [age for band in bands for age in (band.start, band.age_end) if age is not None]
    if unmatched := [age for age in ages if age not in standard.cuts]:
        cuts = standard.cuts
        choices = listing(cuts, 30) if standard.starts else f"multiples of 5, up to {cuts[-1]}"
        raise BadKeyError(
            f"{subjects.key}.age_bands",
            f"the {standard.label} standard has no band that starts at {unmatched[0]}. Use {choices}.",
        )
    if not any(w for age, w in zip(standard.cuts, standard.weights, strict=True) if age >= ages[0]):
        raise BadKeyError(f"{subjects.key}.age_bands", "the standard has nobody at these ages.")
    for band in bands:
        within = [
            w
            for a, w in zip(standard.cuts, standard.weights, strict=True)
            if band.start <= a < band.end
        ]
        if any(within) and not all(within):
            raise BadKeyError(
                f"{subjects.key}.age_bands",
                f"the standard has people at only some of the ages {band.label}. Cut "
                f"that band where it does.",
            )


def band_weights(subjects: Subjects, standard: Standard) -> dict[str, float]:
    """Each band's share of the standard population at the analysis's ages."""
    sizes = {
        band.label: sum(
            weight
            for age, weight in zip(standard.cuts, standard.weights, strict=True)
            if band.start <= age < band.end
        )
        for band in subjects.bands
    }
    return {label: size / sum(sizes.values()) for label, size in sizes.items() if size}


def describe_standard(subjects: Subjects, standard: Standard, manner: str = "") -> str:
    weights = band_weights(subjects, standard)
    bands = [band for band in subjects.bands if band.label in weights]
    return (
        f"Standardised {manner}to the {standard.label} population at ages "
        f"{Band(bands[0].start, bands[-1].end).label}, in the bands {', '.join(weights)}"
    )
