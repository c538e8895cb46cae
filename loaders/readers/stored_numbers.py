"""What a number in a Stata, SAS or SPSS file stands for, by its display format and its size."""

import datetime
import re
import struct
from collections.abc import Callable
from functools import partial
from typing import Literal

Package = Literal["stata", "sas", "spss"]
Meaning = Callable[[float], object]

_1960, _1582 = datetime.datetime(1960, 1, 1), datetime.datetime(1582, 10, 14)
_DAY = 86_400
_SAS_TIMES = "TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM.*|(B|E|IS)8601(TM|TX|TZ|LZ)"
_SAS_DATETIMES = (
    "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM.*|[A-Z]{3}DFDT"
    "|(B|E|IS)8601(DT|DN|DX|DZ|LX)"
)
_SAS_DATES = (
    "DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|YYMON|YEAR|QTRR?|NENGO|MINGUO"
    "|H(EB)?DATE|WEEK(DATE|DATX|DAY|[UVW])|YYWEEK[UVW]|WORDDAT[EX]|NLDATE.*|(B|E|IS)8601DA"
    "|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
# The days before which UTC gained a second, which Stata's %tC counts.
_LEAP_SECONDS = [
    datetime.datetime(year, month, 1)
    for month, years in {
        1: (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017),
        7: (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015),
    }.items()
    for year in years
]


def _moment(origin: datetime.datetime, seconds_each: float, number: float) -> datetime.datetime:
    return origin + datetime.timedelta(seconds=number * seconds_each)


def _day(origin: datetime.datetime, seconds_each: float, number: float) -> datetime.date:
    return _moment(origin, seconds_each, number).date()


def _time(seconds: float) -> object:
    return _moment(_1960, 1, seconds).time() if 0 <= seconds < _DAY else seconds


def _with_leap_seconds(milliseconds: float) -> datetime.datetime:
    moment = _moment(_1960, 0.001, milliseconds)
    for day in sorted(_LEAP_SECONDS):
        moment -= datetime.timedelta(seconds=moment >= day)
    return moment


def _first_day(in_a_year: int, number: float) -> datetime.date:
    """Of one of Stata's weeks, months, quarters or halves. Its weeks start again each 1 January."""
    years, period = divmod(int(number), in_a_year)
    if in_a_year == 52:
        return datetime.date(1960 + years, 1, 1) + datetime.timedelta(weeks=period)
    return datetime.date(1960 + years, 1 + period * 12 // in_a_year, 1)


_MEANINGS: dict[Package, dict[str, Meaning]] = {
    "stata": {
        "%-?t[cC]HH:MM(:SS)?": lambda milliseconds: _time(milliseconds / 1000 % _DAY),
        "%-?t?d.*": partial(_day, _1960, _DAY),
        "%-?tc.*": partial(_moment, _1960, 0.001),
        "%-?tC.*": _with_leap_seconds,
        **{
            f"%-?t{letter}.*": partial(_first_day, in_a_year)
            for letter, in_a_year in {"w": 52, "m": 12, "q": 4, "h": 2}.items()
        },
    },
    "sas": {
        _SAS_TIMES: _time,
        _SAS_DATETIMES: partial(_moment, _1960, 1),
        _SAS_DATES: partial(_day, _1960, _DAY),
    },
    "spss": {
        "[DM]?TIME": _time,
        "DATETIME|YMDHMS": partial(_moment, _1582, 1),
        "[AEJS]?DATE|QYR|MOYR|WKYR": partial(_day, _1582, 1),
    },
}


def meaning_of(package: Package, display_format: str) -> Meaning | None:
    """What turns a number of this format into a date or a time. None if it is neither."""
    name = display_format if package == "stata" else display_format.upper().rstrip("0123456789.")
    found = (each for pattern, each in _MEANINGS[package].items() if re.fullmatch(pattern, name))
    return next(found, None)


def is_period(display_format: str) -> bool:
    return bool(re.match("%-?t[wmqh]", display_format))


def as_float32(number: float) -> bytes:
    return struct.pack(">f", number)


def as_first_bytes(size: int, number: float) -> bytes:
    """SAS shortens a number by dropping its last bytes."""
    return struct.pack(">d", number)[:size]


def as_written(store: Callable[[float], bytes], number: float) -> float:
    """The shortest decimal that is stored as this number is: 5.7, and not 5.699999809265137."""
    if number.is_integer():
        return number
    shorter = (float(f"{number:.{digits}g}") for digits in range(1, 17))
    return next((each for each in shorter if store(each) == store(number)), number)
