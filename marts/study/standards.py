"""`[standards.*]`: standard populations of the study's own."""

from typing import Annotated

from pydantic import Field, field_validator

from epimart.marts.study.section import Section


class OwnStandard(Section):
    label: str | None = None
    """Its name in reports."""
    population: Annotated[dict[str, Annotated[float, Field(ge=0)]], Field(min_length=1)]
    """Each band's first age, with its people or their share, as in `{ 0 = 8000, 5 = 7000 }`."""

    @field_validator("population")
    @classmethod
    def _by_first_age(cls, population: dict[str, float]) -> dict[str, float]:
        if not all(age.isdecimal() and str(int(age)) == age for age in population):
            raise ValueError("give each band by its first age, as in { 0 = 8000, 5 = 7000 }.")
        if not any(population.values()):
            raise ValueError("at least one band needs people.")
        return population
