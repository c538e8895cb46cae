"""SQL that turns a cell's text into a date, or into null where it cannot."""

from dataclasses import dataclass

from epimart.marts.sqltext import literal, literals

_CLOCK = r"[ T]\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AaPp][Mm])?"
_ZONE = r"(Z|UTC|[-+]\d\d(:?\d\d)?)"
TIME = rf"({_CLOCK} ?{_ZONE}?)?"
NUMERIC_DATE = rf"^(\d{{1,2}})[-/.](\d{{1,2}})[-/.](\d{{4}}){TIME}$"
ISO_DATE = rf"^(\d{{4}})-(\d\d)-(\d\d){TIME}$"
_SPELT_DATES = (
    *(
        "%d %b %Y",
        "%d %B %Y",
        "%d%b%Y",
        "%d-%b-%Y",
        "%d/%b/%Y",
        "%d%b%Y:%H:%M:%S",
        "%d%b%Y %H:%M:%S",
    ),
    *("%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y"),
)
SERIAL = "excel"
# Serial numbers that look like years. As days, they are all in 1905.
YEAR_LIKE = "between 1850 and 2100"
# Wide enough for any living person and for dates shifted to hide identities.
_PLAUSIBLE = "between date '1800-01-01' and date '2999-12-31'"


@dataclass(frozen=True)
class DateLayout:
    date_format: str | None = None
    time_zone: str | None = None
    # The last year that two digits can stand for.
    latest_year: int | None = None
    is_century_stated: bool = False
    counts_from_1904: bool = False
    is_swapped: bool = False

    @property
    def has_short_years(self) -> bool:
        return "%y" in (self.date_format or "")


ISO_DATES = DateLayout()


def plausible(day: str) -> str:
    return f"case when {day} {_PLAUSIBLE} then {day} end"


def is_in_utc(text: str) -> str:
    """Whether it is a time in UTC, other than midnight. Its day may be another where it happened."""
    return (
        rf"(strlen({text}) > 10 and regexp_matches({text}, ':\d\d([.,]\d+)? ?(Z|UTC|[-+]00(:?00)?)$') "
        rf"and not regexp_matches({text}, '[ T]00:00(:00([.,]0+)?)? ?[-+ZU]'))"
    )


def _iso(text: str, layout: DateLayout) -> str:
    """A file's own date cells are written so, whatever the layout of those that it holds as text."""
    day = f"try_cast(left({text}, 10) as date)"
    if layout.is_swapped:
        day = f"cast(try_strptime(left({text}, 10), ['%Y-%d-%m', '%Y-%m-%d']) as date)"
    cases = [
        f"when strlen({text}) = 10 then {day if layout.is_swapped else f'try_cast({text} as date)'}"
    ]
    if layout.time_zone:
        zoned = rf"^(\d{{4}}-\d\d-\d\d[ T]\d\d:\d\d)(:\d\d([.,]\d+)?)? ?{_ZONE}$"
        instant = rf"try_cast(regexp_replace({text}, '{zoned}', '\1:00\4') as timestamptz)"
        local = f"cast(timezone({literal(layout.time_zone)}, {instant}) as date)"
        cases.append(f"when regexp_matches({text}, '{zoned}') then {local}")
    return f"case {' '.join(cases)} when regexp_matches({text}, '{ISO_DATE}') then {day} end"


def _formatted(text: str, date_format: str, layout: DateLayout) -> str:
    if date_format == SERIAL:
        origin = "1904-01-01" if layout.counts_from_1904 else "1899-12-30"
        days = f"try_cast(floor(try_cast({text} as double)) as integer)"
        return f"case when {days} between -1000000 and 1000000 then date '{origin}' + {days} end"
    moment = f"try_strptime({text}, {literal(date_format)})"
    if "%z" in date_format and not layout.time_zone:
        # The day as it is written, and not as it is in this machine's zone.
        written = f"regexp_replace({text}, '{_ZONE}$', '')"
        moment = f"try_strptime({written}, {literal(date_format.replace('%z', ''))})"
    elif "%z" in date_format.lower():
        moment = f"timezone({literal(layout.time_zone or 'UTC')}, {moment})"
    if layout.has_short_years and layout.latest_year:
        centuries = f"cast(floor(({layout.latest_year} - year({moment})) / 100) as integer)"
        moment = f"{moment} + to_years(100 * {centuries})"
    return f"cast({moment} as date)"


def parse_date(text: str, layout: DateLayout, day_first: bool | None) -> str:
    iso = _iso(text, layout)
    if layout.date_format:
        return f"coalesce({_formatted(text, layout.date_format, layout)}, {iso})"
    orders = {
        rf"^(\d{{4}})[-/.](\d{{1,2}})[-/.](\d{{1,2}}){TIME}$": r"\1-\2-\3",
        r"^(\d{4})(\d\d)(\d\d)(\.0)?$": r"\1-\2-\3",
    }
    if day_first is not None:
        orders[NUMERIC_DATE] = r"\3-\2-\1" if day_first else r"\3-\1-\2"
    cases = " ".join(
        f"when regexp_matches({text}, '{shape}') "
        f"then try_cast(regexp_replace({text}, '{shape}', '{order}') as date)"
        for shape, order in orders.items()
    )
    spelt = f"cast(try_strptime({text}, [{literals(_SPELT_DATES)}]) as date)"
    return f"coalesce({iso}, case when {text} is null then null {cases} else {spelt} end)"
