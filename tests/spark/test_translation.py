"""Each expression is run on both engines, and DuckDB's answer is the expected one."""

import re
from contextlib import suppress
from itertools import product

import duckdb
import pytest
from pytest import approx

from epimart.marts.engines.spark.functions import function_names
from epimart.marts.errors import EpimartError
from support import ROOT, bare_mart, write_study

BATCH_SIZE = 25

WHOLE = [0, 1, -1, 7, -7, 12, None]
NUMBERS = [0.0, 0.5, 1.5, 2.5, -2.5, 2.675, 0.0005, 12345678.0, -0.25, 1 / 3, None]
DATES = ["2020-02-29", "2021-02-28", "2020-01-31", "2019-12-30", "2021-01-03", "1999-03-01", None]
TEXTS = [
    *(
        "",
        "abc",
        " a b\u00a0",
        "E11.9",
        "I10X",
        "30d",
        "1.5",
        "2.5",
        "2020",
        "2020/1/2",
        "2020-03-04",
    ),
    *("a\\b", "it's", "${x}", "x\n", "a;b | c", "ΟΔΟΣ Straße İ", "100%", None),
]

# Over the columns n (whole), x (double), d and e (dates) and s (text).
EXPRESSIONS = r"""
n / 3; 1.0 / 3; 1.5 * n / 7; x / 3; n // 2; n % 5; mod(n, 5); x % 2; 2 ** n; -n; n * 1e-3; 0.1 + 0.2 + n
cast(x as integer); cast(n / 2 as bigint); cast(n * 0.5 as integer); cast(n > 0 as integer); x::decimal(18, 2)
cast(case when n > 0 then 1 else 2.5 end as integer); cast(coalesce(n, x) as bigint); cast(n as boolean)
cast(greatest(n, x) as bigint); cast(abs(x) as hugeint); cast(round(x, 1) as integer); cast(n + x as bigint)
try_cast(s as integer); try_cast(s as double); try_cast(s as date); try_cast(s as boolean)
cast(x as varchar); cast(n as varchar); cast(d as varchar); cast(n > 0 as varchar); cast(n / 2 as varchar)
round(n * 0.5) || 's'; cast(floor(n * 0.1) as varchar); cast(floor(x * 0.1) as varchar); floor(n / 1.5) || 's'
cast(floor(x) as varchar); cast(round(x) as varchar); cast(n * 1.50 as varchar); cast(round(n) as varchar)
cast(d + interval 1 day as varchar)
cast(ceil(x) as varchar); cast(d - interval 1 month as varchar); cast(floor(n) as varchar)
s || n; s || x; 'on ' || d; concat(s, n, x); concat_ws('-', s, n, d); 'a\b''${x}' || s
round(x); round(x, 2); round(x - 2.325, 1); round(x - 2.225, 1); round(x * 0 + 0.125, 2)
round(x, 10); round(x, -1)
round(n * 0.25, 1); round(n, -1); floor(x); ceil(x); ceiling(x)
abs(n); sign(x); exp(n); sqrt(abs(x)); pow(x, 2); power(2, n); pi() * n; isfinite(x); isnan(x)
ln(abs(x) + 1); log(abs(x) + 1); log10(abs(x) + 1); log2(abs(x) + 1)
greatest(n, x); least(d, e); least(n); coalesce(n, 0); ifnull(s, 'none'); nullif(n, 0); if(n > 0, 'a', 'b')
d - e; d - e > 30; (d - e) / 7; d + n; n + d; d - n
d + cast(d - e as integer); d - e - n; least(d, e) + 1; (d + 1) - (e - 1)
d - interval 6 month; d + interval 1 year
d + interval (n) day; d + interval '2 weeks'; d < e - interval 1 month
cast(d + interval (n) month as date); d = cast(e as timestamp); d >= '2020-02-29'
year(d); quarter(d); month(d); week(d); day(d); dayofweek(d); isodow(d); isoyear(d); dayofyear(d); last_day(d)
extract(year from d); date_part('month', d)
date_trunc('month', d); date_trunc('week', d); make_date(2020, 2, 29)
date_diff('day', d, e); date_diff('week', d, e); date_diff('month', d, e); datediff('year', d, e)
date_diff('quarter', d, e); date_sub('day', d, e); date_sub('month', d, e); datesub('year', d, e)
strftime(d, '%Y-%m'); strftime(d, '%d %b %y')
length(s); lower(s); upper(s); trim(s); ltrim(s); rtrim(s); trim(s, 'ac'); ltrim(s, 'E1'); rtrim(s, 'X')
left(s, n); right(s, n); substr(s, 2); substr(s, 2, 2); substring(s, 2); substring(s, 1, 3); md5(s)
lpad(s, 4, '0'); rpad(s, 4, '0'); replace(s, 'a', 'b'); translate(s, 'ab', 'ba'); split_part(s, '.', 2)
instr(s, 'b'); strpos(s, '1'); contains(s, 'b'); starts_with(s, 'E11'); ends_with(s, 'X')
s like 'a%'; s like 'a\b'; s not like '_1%'
s ilike 'e11%'; s like '%!%' escape '!'; s < 'a'; s in ('abc', null)
n not in (1, 7); n between 0 and 7; n is distinct from 1; (n > 0) is not true; not n > 0 or x > 0 and s = ''
regexp_matches(s, '^[A-Z]\d+'); regexp_matches(s, 'x$')
regexp_full_match(s, 'a|abc'); regexp_extract(s, '\d+')
regexp_extract(s, '(\d)\.(\d)', 2); regexp_replace(s, '\d', '$'); regexp_replace(s, '(\d)(\d)', '\2\10')
regexp_replace(s, '[^\pL\pN]+', '_', 'g'); regexp_replace(s, '[$.]', '<\0>', 'g')
list_has_any(regexp_split_to_array(s, '\s*[;,|]\s*'), ['b', 'abc']); list_contains([1, 7, null], n)
age_in_years(d, e); birthday(d, n); days_inclusive(d, e); years_from_days(n); yes_no(n > 0); e_value(x)
poisson_lower(abs(n)); wilson_upper(abs(n), 12); normal_code('icd10', s); normal_system(s); normal_unit(s)
is_at_least(x, '<', 1.5); egfr_ckd_epi_2021(x, n, 'female')
"""
AGGREGATES = """
count(*); count(distinct s); count(distinct (n, s))
count_if(x > 0); count(*) filter (where x > 1); sum(n); sum(x)
avg(n); mean(n * 0.5); median(x); quantile_cont(x, 0.25)
min(d); max(s); any_value(n); bool_and(x > 0); bool_or(x > 0)
stddev(x); stddev_pop(x); stddev_samp(x); variance(x); var_pop(x); var_samp(x); product(sign(x) + 2.0 / 3)
stable_sum(x); fixed_sum(n * 0.25); arg_max(s, id)
arg_min(d, id); string_agg(s, '+' order by s); sum(n) / count(*)
cast(sum(x) as bigint); cast(avg(n) as integer)
cast(median(n) as integer); max(d) - min(e); count_if(null > n)
"""
QUERIES = [
    "select * exclude (s) replace (n + 1 as n) from t order by id",
    "select id, d - e as gap, gap + 1 as more, more / 2 as half from t order by id",
    "with c as materialized (select id, d, d - e as gap, e + n as f from t) select gap + 1, f - "
    "d from c order by id",
    "select id, n as x, x as was from t where x > 1 order by id",
    "from t select n, x order by all limit 30",
    "select n, count(*) as people from t group by all having people > 1 order by n desc",
    "select distinct n from t qualify row_number() over (order by id desc) < 4 and x > -9 order by n",
    "select id, sum(x) over w, lag(d) over w, rank() over w, ntile(3) over w from t "
    "window w as (partition by n order by x, id) order by id",
    "select id, sum(n) over (order by d), first_value(s) over (order by s desc, id) from t order by id",
    "select * from (select id, n from t where n > 0) full join (select x, id from t where x > 0) using (id) "
    "order by id",
    "select id from t anti join (select 7 as n) using (n) order by id",
    "select id from t where n not in (select n from t where n > 1) order by id",
    "select n from t except select 1 union all select 2.5 order by n",
    "select distinct unnest(regexp_split_to_array(s, ';')) as part from t order by 1",
    "select count(distinct number) = count(*) from (select number_for(id) as number from t)",
    "select n, min({'a': id, 'b': s}) from t group by n order by n",
]
UNLIKE = [
    *(
        "hash(s)",
        "jaro_similarity(s, 'a')",
        "s[1]",
        "s ~ 'a'",
        "x // 2",
        "d + interval 1 day - e",
        "date_diff('hour', d, e)",
    ),
    *("regexp_matches(s, '[[:alpha:]]')", "regexp_matches(s, s)", "strftime(d, '%j')", "list(n)"),
    *("d + interval '1 month 2 days'", "regexp_matches(s, 'A', 'i')"),
]


def listed(text):
    return [
        each for line in text.strip().splitlines() for each in re.split(r"; (?![^\[]*\]\\)", line)
    ]


@pytest.fixture(scope="module")
def engine(tmp_path_factory, spark):
    """`given` is in DuckDB, and `t` has the same rows in Spark."""
    folder = write_study(tmp_path_factory.mktemp("translation"), "sources.cohort = {}")
    with bare_mart(folder, spark=spark) as (*_, engine):
        engine.execute(
            "create table given (id bigint, n integer, x double, d date, e date, s varchar)"
        )
        rows = enumerate(product(WHOLE, DATES, DATES))
        engine.insert(
            "given", [[i, n, NUMBERS[i % 11], d, e, TEXTS[i % len(TEXTS)]] for i, (n, d, e) in rows]
        )
        engine.store_temporary("t", engine.send("select * from given"))
        yield engine


def close_to(row):
    return tuple(approx(v, rel=1e-13) if isinstance(v, float) else v for v in row)


def on_both(engine, sql):
    """Spark's rows, and DuckDB's."""
    expected = engine.rows(re.sub(r"\bfrom t\b", "from given", sql))
    assert engine.is_in_spark(sql) and expected
    return engine.rows(sql), expected


def assert_agree(engine, sql):
    found, expected = on_both(engine, sql)
    assert found == [*map(close_to, expected)]


class Batches:
    """Runs many expressions in one query, since each query takes Spark a good part of a second."""

    def __init__(self, engine, expressions, inputs, rest):
        self.engine, self.inputs, self.rest = engine, inputs, rest
        self.answers = {}
        for first in range(0, len(expressions), BATCH_SIZE):
            # Those of a batch that fails are run alone, so that the one at fault is named.
            with suppress(duckdb.Error, EpimartError):
                self._run(expressions[first : first + BATCH_SIZE])

    def _run(self, expressions):
        columns = [*self.inputs, *(f"{sql} as answer_{n}" for n, sql in enumerate(expressions))]
        results = on_both(self.engine, f"select {', '.join(columns)} from t {self.rest}")
        width = len(self.inputs)
        for position, sql in enumerate(expressions, width):
            self.answers[sql] = [
                [(*row[:width], row[position]) for row in rows] for rows in results
            ]

    def assert_agree(self, expression):
        if expression not in self.answers:
            self._run([expression])
        found, expected = self.answers[expression]
        assert found == [*map(close_to, expected)]


@pytest.fixture(scope="module")
def expressions(engine):
    return Batches(engine, listed(EXPRESSIONS), ["n", "x", "d", "e", "s"], "order by id")


@pytest.fixture(scope="module")
def aggregates(engine):
    return Batches(engine, listed(AGGREGATES), ["n"], "group by n order by n")


@pytest.mark.parametrize("expression", listed(EXPRESSIONS))
def test_an_expression_gives_duckdbs_answer(expressions, expression):
    expressions.assert_agree(expression)


@pytest.mark.parametrize("aggregate", listed(AGGREGATES))
def test_an_aggregate_gives_duckdbs_answer(aggregates, aggregate):
    aggregates.assert_agree(aggregate)


@pytest.mark.parametrize("query", QUERIES)
def test_a_query_gives_duckdbs_rows(engine, query):
    assert_agree(engine, query)


@pytest.mark.parametrize("expression", UNLIKE)
def test_what_might_differ_is_refused(engine, expression):
    with pytest.raises(duckdb.BinderException, match="Spark is not known to give DuckDB's answer"):
        engine.rows(f"select {expression} from t")


@pytest.mark.parametrize(
    "expression", ["ln(n)", "sqrt(x)", "cast(s as date)", "cast(s as integer)", "1 / n"]
)
def test_a_bad_value_is_an_error_and_not_a_null(engine, expression):
    with pytest.raises(duckdb.ConversionException, match="On Spark"):
        engine.rows(f"select {expression} from t")


def test_a_studys_macro_may_take_a_functions_name(engine):
    engine.create_macro("isoyear", "day", "year(day) + 100")
    try:
        assert_agree(engine, "select isoyear(d) from t order by id")
    finally:
        engine.execute("drop macro isoyear")
        del engine._macros["isoyear"]


def test_duckdb_cannot_mistake_a_stand_in_for_an_empty_table(engine):
    with pytest.raises(duckdb.Error, match="t is in Spark"):
        engine.connection.execute("select count(*) from t").fetchall()


def test_every_function_is_tested_and_documented():
    tested = set(re.findall(r"(\w+)\(", " ".join([EXPRESSIONS, AGGREGATES, *QUERIES])))
    assert function_names() <= tested
    documented = set(re.findall(r"\w+", (ROOT / "docs/reference/spark.md").read_text("utf-8")))
    assert function_names() - {"number_for", "stable_sum"} <= documented
