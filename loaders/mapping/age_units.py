"""Ages that have their unit in a column beside them."""

from dataclasses import dataclass

from epimart.loaders.mapping.cells import Cells
from epimart.loaders.mapping.values import parse_word
from epimart.marts.sqltext import literal, snake_case
from epimart.marts.study.sources import ColumnMapping

# The headers that give the unit of a column. CDISC's is AGEU.
_HEADERS = ("{}_unit", "{}_units", "{}unit", "{}units", "{}u", "unit_of_{}", "{}_uom", "unidad_{}")
# How many of each unit make a year.
_UNITS = {
    "1": ("y", "yr", "yrs", "year", "years", "year(s)", "a", "años", "anos", "ans"),
    "12": ("m", "mo", "mos", "mth", "mths", "month", "months", "month(s)", "meses", "mois"),
    "365.25 / 7": ("w", "wk", "wks", "week", "weeks", "week(s)", "semanas", "semaines"),
    "365.25": ("d", "day", "days", "day(s)", "días", "dias", "jours"),
    "365.25 * 24": ("h", "hr", "hrs", "hour", "hours", "horas", "heures"),
}


@dataclass(frozen=True)
class AgeUnit:
    header: str
    # SQL for the unit as the file gives it.
    text: str

    @property
    def in_a_year(self) -> str:
        """Null for a unit that is not known. An age with none is in years."""
        return f"case when {self.text} is null then 1 else {parse_word(self.text, _UNITS)} end"

    def in_years(self, number: str) -> str:
        return f"case {self.in_a_year} when 1 then {number} else floor(({number}) / ({self.in_a_year})) end"

    @property
    def header_sql(self) -> str:
        return literal(self.header)


def unit_header(age_header: str, headers: list[str]) -> str | None:
    wanted = [each.format(snake_case(age_header)) for each in _HEADERS]
    return next((header for header in headers if snake_case(header) in wanted), None)


def find_unit(age_header: str, mapping: ColumnMapping, cells: Cells) -> AgeUnit | None:
    header = mapping.unit_from
    if header is None and not mapping.scale:
        header = unit_header(age_header, list(cells.headers.values()))
    return AgeUnit(header, cells.text_of(header, "unit_from")) if header else None
