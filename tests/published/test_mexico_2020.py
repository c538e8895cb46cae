"""Mexico's national register, against answers computed in R."""

import csv

import pytest
from pytest import approx

from support import example, shared


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    return example("mexico-2020", tmp_path_factory.mktemp("mexico"))


def expected(name):
    with shared(f"expected/mexico_{name}.csv").open() as file:
        return list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))


def test_attrition(mart):
    ours = mart.rows("select step, description, remaining from results.attrition order by step")
    assert [list(row) for row in ours] == expected("attrition")[1:]


def test_rates(mart):
    header, *rows = expected("rates")
    ours = mart.rows(f"select {', '.join(header)} from results.rate where analysis = 'death_rate'")
    assert len(ours) == len(rows)
    for mine, theirs in zip(sorted(ours), sorted(rows), strict=True):
        assert list(mine[:2]) == theirs[:2]
        assert list(mine[2:]) == approx(theirs[2:], rel=0, abs=1e-9)


def test_smr(mart):
    header, row = expected("smr")
    ours = mart.row(f"select {', '.join(header)} from results.smr where analysis = 'diabetes_smr'")
    assert list(ours) == approx(row, rel=0, abs=1e-9)
