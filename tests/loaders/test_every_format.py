"""One table gives the same mart in every file format."""

from datetime import date

from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from writers import WRITERS

AWKWARD = [
    "NA",
    "0930",
    "1.0",
    "1e5",
    "México",
    "a, b",
    'say "no"',
    "=1+1",
    "O'Neil",
    "TRUE",
    "北京",
]
DAYS = st.dates(date(1900, 3, 1), date(2200, 1, 1))
PERSON = st.fixed_dictionaries(
    {
        "sex": st.sampled_from(["female", "male", None]),
        "age": st.none() | st.integers(0, 110),
        "entry_date": DAYS,
        "exit_date": st.none() | DAYS,
        "event": st.sampled_from([0, 1, None]),
        "region": st.sampled_from([None, *AWKWARD]),
        "ward": st.none() | st.integers(-(10**11), 10**11),
        "hba1c": st.none() | st.integers(-(10**7), 10**7).map(lambda number: number / 1000),
    }
)
# Each column then has a type, whatever is drawn.
FIRST = ("female", 41, date(1959, 12, 31), date(2020, 2, 29), 1, "Côte", 7, 5.7)
NAMES = ["sex", "age", "entry_date", "exit_date", "event", "region", "ward", "hba1c"]
SOURCE = """
    [sources.{suffix}]
    table = "cohort"
    columns.hba1c.type = "number"
    columns.person_id.sql = "'{suffix}' || id"
"""
QUERY = 'url = "sqlite:///data/db.db"\nquery = "select * from extract"'


@settings(
    max_examples=4,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.large_base_example],
)
@given(people=st.lists(PERSON, min_size=25, max_size=25))
def test_one_table_loads_the_same_from_every_format(load, tmp_path_factory, people):
    rows = [FIRST, *(tuple(person[name] for name in NAMES) for person in people)]
    columns = dict(zip(NAMES, map(list, zip(*rows, strict=True)), strict=True))
    columns["id"] = [f"{number:03}" for number in range(len(rows))]
    folder, toml = tmp_path_factory.mktemp("formats"), ""
    (folder / "data").mkdir()
    for suffix, write in WRITERS.items():
        write(columns, folder / "data" / f"{suffix}.{suffix}")
        toml += SOURCE.format(suffix=suffix) + (QUERY if suffix == "db" else "")
    engine = load(toml, folder=folder)
    expected = [(*row[:6], None if row[6] is None else str(row[6]), row[7]) for row in rows]
    for suffix in WRITERS:
        found = engine.rows(
            f"select {', '.join(NAMES)} from core.cohort "
            f"where person_id = '{suffix}' || id order by id"
        )
        assert found == expected, suffix
    assert not engine.warnings
