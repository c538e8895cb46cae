"""Matching an analysis's age bands to those of a standard population."""

from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.standards import Standard
from epimart.marts.study.section import BadKeyError


def check_ages(subjects: Subjects, standard: Standard) -> None:
    bands = subjects.bands
    ages = [*(band.start for band in bands), bands[-1].age_end or 0]
    if unmatched := [age for age in ages if age not in standard.cuts]:
        raise BadKeyError(
            f"{subjects.key}.age_bands",
            f"the {standard.label} standard has no band that starts at {unmatched[0]}. "
            f"Use multiples of 5, up to {standard.cuts[-1]}.",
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
    return {label: size / sum(sizes.values()) for label, size in sizes.items()}
