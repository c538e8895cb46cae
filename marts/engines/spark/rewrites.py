"""Operators and functions whose Spark form depends on their arguments' types or text.

Left to itself Spark truncates where DuckDB rounds, divides decimals to six places, and reads
"2020" as a date. Each rewrite gives Spark SQL for DuckDB's answer, or None to leave a node alone.
"""

import re
from collections.abc import Callable
from functools import partial

import duckdb
from sqlglot import exp

from epimart.marts.engines.spark.dialect import (
    UntranslatableError,
    operand,
    spark_literal,
    spark_type,
    written,
)

WHOLE = (*exp.DataType.INTEGER_TYPES, exp.DType.INT128)
# The type of a result that is a decimal if its argument is, and otherwise a double.
FRACTION = "fraction"
_TEXT = tuple(exp.DataType.TEXT_TYPES)
_TIMES = (exp.DType.DATE, exp.DType.TIMESTAMP, exp.DType.TIMESTAMPNTZ)
_INTERVAL_UNITS = ("year", "month", "week", "day", "hour", "minute", "second")
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_DATE_LAYOUTS = {"%Y": "yyyy", "%y": "yy", "%m": "MM", "%d": "dd", "%b": "MMM", "%B": "MMMM"}


def _constant(node: exp.Expr, what: str) -> str:
    if isinstance(node := node.unnest(), exp.Neg):
        return f"-{_constant(node.this, what)}"
    if not isinstance(node, exp.Literal):
        raise UntranslatableError(f"{what} that is not a constant")
    return str(node.name)


def as_text(node: exp.Expr) -> str:
    value = operand(node)
    if node.is_type(*_TEXT):
        return value
    text = f"cast({value} as string)"
    if node.is_type(*WHOLE, *_TIMES, exp.DType.BOOLEAN):
        return text
    # Java writes 10000000.0 as 1.0E7.
    plain = f"cast(cast({text} as decimal(38, 21)) as string)"
    return (
        f"case when typeof({value}) not in ('double', 'float') or not contains({text}, 'E') then {text} "
        rf"when {text} rlike 'E(-4|\\d|1[0-5])$' then regexp_replace({plain}, '(?<=\\d)0+$', '') "
        f"when {text} is not null then raise_error({text} || ' is too large or small to be text') end"
    )


def _cast(node: exp.Cast) -> str:
    source, target = node.this, node.to
    value, kind = operand(source), spark_type(target)
    cast = "try_cast" if isinstance(node, exp.TryCast) else "cast"
    if target.is_type(*_TEXT):
        return "cast(null as string)" if isinstance(source, exp.Null) else as_text(source)
    if isinstance(source, exp.Null) or source.is_type(exp.DType.BOOLEAN, *WHOLE):
        return f"{cast}({value} as {kind})"
    if source.is_type(*_TEXT) and target.is_type(*_TIMES):
        if not re.fullmatch(r"'\d{4}-\d\d-\d\d'", value):
            slashed = rf"regexp_replace({value}, '^(\\s*\\d+)/(\\d+)/', '$1-$2-')"
            value = rf"regexp_replace({slashed}, '^\\s*[+-]?\\d+(-\\d+)?\\s*$', 'only $0')"
    elif source.is_type(*_TEXT) and target.is_type(exp.DType.DOUBLE, exp.DType.FLOAT):
        # To Java, 30d is a number.
        value = (
            value if source.is_string else rf"regexp_replace({value}, '[\\d.][dDfF]\\s*$', '$0?')"
        )
    elif target.is_type(*WHOLE):
        return (
            f"case when typeof({value}) in ('double', 'float') then {cast}(rint({cast}({value} as double)) "
            f"as {kind}) else {cast}(round({cast}({value} as decimal(38, 18))) as {kind}) end"
        )
    return f"{cast}({value} as {kind})"


def _divide(node: exp.Div) -> str:
    return f"cast({written(node.left)} as double) / {operand(node.right)}"


def _divide_whole(node: exp.IntDiv) -> str | None:
    if node.left.is_type(*WHOLE) and node.right.is_type(*WHOLE):
        return None
    raise UntranslatableError("// of numbers that may not be whole")


def type_of_sum(node: exp.Binary) -> exp.DType | None:
    """Of a sum or difference, where a date is in it."""
    dates = [side.is_type(exp.DType.DATE) for side in (node.left, node.right)]
    if all(dates):
        return exp.DType.BIGINT
    is_whole = any(side.is_type(*WHOLE) for side in (node.left, node.right))
    return exp.DType.DATE if any(dates) and is_whole else None


def _add(node: exp.Add | exp.Sub) -> str | None:
    if any(side.is_type(exp.DType.INTERVAL) for side in (node.left, node.right)):
        # In DuckDB, a date and any interval make a timestamp.
        sides = (
            f"cast({written(side)} as timestamp_ntz)"
            if side.is_type(exp.DType.DATE)
            else operand(side)
            for side in (node.left, node.right)
        )
        return (" + " if isinstance(node, exp.Add) else " - ").join(sides)
    if (kind := type_of_sum(node)) is None:
        if node.left.is_type(*_TIMES) and node.right.is_type(*_TIMES):
            raise UntranslatableError(
                "the interval between two times, for which there is date_diff"
            )
        return None
    first, second = sorted((node.left, node.right), key=lambda side: side.is_type(*WHOLE))
    if kind == exp.DType.BIGINT:
        return f"cast(datediff({written(first)}, {written(second)}) as bigint)"
    shift = "date_add" if isinstance(node, exp.Add) else "date_sub"
    return f"{shift}({written(first)}, cast({written(second)} as int))"


def _interval(node: exp.Interval) -> str | None:
    unit = node.text("unit").lower().removesuffix("s")
    if unit not in _INTERVAL_UNITS:
        raise UntranslatableError(
            "an interval that is not a number of one unit, from years to seconds"
        )
    number = node.this.name if node.this.is_string else operand(node.this)
    if node.this.is_string and not re.fullmatch(r"-?\d+", number):
        raise UntranslatableError("an interval that is not a whole number")
    return f"cast({number} as int) * interval 1 {unit}"


def _like(node: exp.Like | exp.ILike) -> None:
    """A backslash is plain text in DuckDB's patterns."""
    if not isinstance(node.parent, exp.Escape):
        pattern = rf"replace({written(node.expression)}, '\\', '\\\\')"
        node.set("expression", exp.Var(this=pattern))


def _extreme(node: exp.Greatest | exp.Least) -> str:
    values = [written(each) for each in (node.this, *node.expressions)]
    if len(values) == 1:
        values.append("null")
    return f"{node.key}({', '.join(values)})"


def _extract(node: exp.Extract) -> str:
    return _date_part(exp.Literal.string(node.name), node.expression)


OPERATORS: dict[type[exp.Expr], Callable[..., str | None]] = {
    exp.Cast: _cast,
    exp.TryCast: _cast,
    exp.Div: _divide,
    exp.IntDiv: _divide_whole,
    exp.Add: _add,
    exp.Sub: _add,
    exp.DPipe: lambda node: f"{as_text(node.left)} || {as_text(node.right)}",
    exp.Interval: _interval,
    exp.Like: _like,
    exp.ILike: _like,
    exp.Greatest: _extreme,
    exp.Least: _extreme,
    exp.Extract: _extract,
}


def _scaled_exactly(size: str, digits: int) -> str:
    """DuckDB 2 rounds 2.675 down, since the double is just under it, though 100 times it is 267.5.

    Dekker's product gives what the multiplication lost, from halves of each factor's digits.
    """
    power, splitter = float(10**digits), float(2**27 + 1)
    top = power * splitter - (power * splitter - power)
    high = f"({size} * {splitter}d - ({size} * {splitter}d - {size}))"
    low, product = f"({size} - {high})", f"({size} * 1e{digits})"
    rest = power - top
    lost = f"{high} * {top}d - {product} + {high} * {rest}d + {low} * {top}d + {low} * {rest}d"
    is_under = f"{product} % 1 = 0.5 and {lost} < 0"
    return f"(round({product}) - case when {is_under} then 1 else 0 end) / 1e{digits}"


def _round(value: exp.Expr, places: exp.Expr | None = None) -> str:
    number, digits = operand(value), int(_constant(places, "a number of places")) if places else 0
    if value.is_type(*WHOLE, exp.DType.DECIMAL):
        return f"round({number}, {digits})"
    # DuckDB scales a double, rounds it, and scales it back.
    size = f"abs(cast({number} as double))"
    scaled = f"round({size} * 1e{digits}) / 1e{digits}"
    if digits < 0:
        scaled = f"round({size} / 1e{-digits}) * 1e{-digits}"
    elif digits and not duckdb.__version__.startswith("1."):
        scaled = f"transform(array({size}), size_ -> {_scaled_exactly('size_', digits)})[0]"
    return (
        f"case when typeof({number}) like 'decimal%' then round({number}, {digits}) "
        f"else sign({number}) * {scaled} end"
    )


def _floor(value: exp.Expr, way: str = "floor") -> str:
    number = operand(value)
    # A decimal stays one. Anything else becomes a double, whose zero has a sign.
    return (
        f"{way}({number})"
        if value.is_type(exp.DType.DECIMAL)
        else f"abs({way}({number})) * sign({number})"
    )


def _unit(unit: exp.Expr, allowed: tuple[str, ...]) -> str:
    if (name := _constant(unit, "a part of a date").lower().removesuffix("s")) not in allowed:
        raise UntranslatableError(f"the part of a date '{name}'")
    return name


def _date_part(unit: exp.Expr, date: exp.Expr) -> str:
    name = _unit(unit, ("day", "week", *_MONTHS_IN))
    return f"cast(extract({name} from {written(date)}) as bigint)"


def _date_trunc(unit: exp.Expr, date: exp.Expr) -> str:
    name = _unit(unit, ("week", *_MONTHS_IN))
    return f"cast(trunc({written(date)}, '{name}') as timestamp_ntz)"


def _date_diff(unit: exp.Expr, first: exp.Expr, last: exp.Expr) -> str:
    """Boundaries crossed."""
    name, start, end = _unit(unit, ("day", "week", *_MONTHS_IN)), written(first), written(last)
    if name not in _MONTHS_IN:
        return f"datediff({end}, {start}) div {7 if name == 'week' else 1}"
    size = _MONTHS_IN[name]
    return " - ".join(
        f"(year({each}) * 12 + month({each}) - 1) div {size}" for each in (end, start)
    )


def _date_sub(unit: exp.Expr, first: exp.Expr, last: exp.Expr) -> str:
    """Whole units between two dates. The last day of a month completes any longer one."""
    name = _unit(unit, ("day", "week", *_MONTHS_IN))
    if not all(each.is_type(exp.DType.DATE) for each in (first, last)):
        raise UntranslatableError("date_sub of values that may not be dates")
    if name not in _MONTHS_IN:
        return _date_diff(unit, first, last)
    days = f"datediff({written(last)}, {written(first)})"
    start, end = (f"{pick}({written(first)}, {written(last)})" for pick in ("least", "greatest"))
    months = (
        f"(year({end}) - year({start})) * 12 + month({end}) - month({start}) "
        f"- cast(day({end}) < day({start}) and {end} < last_day({end}) as int)"
    )
    return f"cast(sign({days}) as int) * (({months}) div {_MONTHS_IN[name]})"


def _strftime(date: exp.Expr, layout: exp.Expr) -> str:
    parts = re.findall(r"%.?|.", _constant(layout, "a date layout"))
    for part in parts:
        if part not in _DATE_LAYOUTS and part not in "-/. ":
            raise UntranslatableError(f"{part} in a date layout")
    pattern = "".join(_DATE_LAYOUTS.get(part, part) for part in parts)
    return f"date_format({written(date)}, {spark_literal(pattern)})"


def _pattern(node: exp.Expr, template: str = "{}") -> str:
    pattern = _constant(node, "a regular expression")
    if re.search(r"\[:\^?\w+:\]|&&", pattern):
        raise UntranslatableError(f"the character class in '{pattern}'")
    # Outside a class, Java's $ also matches before a final line break.
    pattern = re.sub(
        r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|\$",
        lambda part: r"\z" if part[0] == "$" else part[0],
        pattern,
    )
    return spark_literal("(?d)" + template.replace("{}", pattern))


def _regexp_replace(
    text: exp.Expr, pattern: exp.Expr, new: exp.Expr, options: exp.Expr | None = None
) -> str:
    if (flags := _constant(options, "an option") if options else "") not in ("", "g"):
        raise UntranslatableError(f"regexp_replace's options '{flags}'")
    # Spark replaces every match, so for the first alone the pattern takes in what comes before it.
    template, kept, shift = ("{}", "", 0) if flags else (r"\A((?s:.*?))({})", "$1", 2)

    def in_java(part: re.Match[str]) -> str:
        return f"${int(part[1]) + shift}" if part[1] else "\\" + part[0][-1]

    replacement = re.sub(r"\\(\d)|\\\\|[$\d]", in_java, _constant(new, "a replacement"))
    arguments = written(text), _pattern(pattern, template), spark_literal(kept + replacement)
    return f"regexp_replace({', '.join(arguments)})"


def _regexp_extract(text: exp.Expr, pattern: exp.Expr, group: exp.Expr | None = None) -> str:
    return f"regexp_extract({written(text)}, {_pattern(pattern)}, {written(group) if group else 0})"


def _joined(separator: str, *parts: exp.Expr) -> str:
    return f"concat_ws({separator}, {', '.join(map(as_text, parts))})"


# Each with the type of its result. None is that of its first argument.
FUNCTIONS: dict[str, tuple[str | None, Callable[..., str]]] = {
    "round": (None, _round),
    "floor": (FRACTION, _floor),
    **dict.fromkeys(("ceil", "ceiling"), (FRACTION, partial(_floor, way="ceil"))),
    "date_part": ("bigint", _date_part),
    "date_trunc": ("timestamp", _date_trunc),
    **dict.fromkeys(("date_diff", "datediff"), ("bigint", _date_diff)),
    **dict.fromkeys(("date_sub", "datesub"), ("bigint", _date_sub)),
    "strftime": ("varchar", _strftime),
    "concat": ("varchar", lambda *parts: _joined("''", *parts)),
    "concat_ws": ("varchar", lambda between, *parts: _joined(written(between), *parts)),
    "regexp_replace": ("varchar", _regexp_replace),
    "regexp_extract": ("varchar", _regexp_extract),
    "regexp_matches": ("boolean", lambda text, shape: f"{operand(text)} rlike {_pattern(shape)}"),
    "regexp_full_match": (
        "boolean",
        lambda text, shape: f"{operand(text)} rlike " + _pattern(shape, r"\A(?:{})\z"),
    ),
    "regexp_split_to_array": (
        "varchar[]",
        lambda text, shape: f"split({written(text)}, {_pattern(shape)})",
    ),
}
