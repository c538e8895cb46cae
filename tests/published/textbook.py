"""Studies of the public textbook data as it stands, and the answers that R and PHE give for it."""

import csv

import pytest

import epimart
from support import Mart, shared, write_study


def answers(name, **chosen):
    with shared(f"expected/textbook/{name}.csv").open() as file:
        return [row for row in csv.DictReader(file) if chosen.items() <= row.items()]


def numbers(rows, *columns):
    """To compare with rows of results, to six digits."""
    assert rows
    return [
        tuple(pytest.approx(float(row[name]), rel=1e-6) if row[name] else None for name in columns)
        for row in rows
    ]


def build_on_textbook(folder, toml):
    toml = 'disclosure.policy = "none"\n' + "\n".join(line.strip() for line in toml.splitlines())
    return Mart(epimart.refresh(write_study(folder, toml), shared("data/textbook")))


def terms(mart, relation, log, ratio, analysis, model="main"):
    return mart.rows(
        f"select {log}, std_error, {ratio}, lower, upper from results.{relation} "
        f"where analysis = '{analysis}' and model = '{model}' order by rowid"
    )


def coefficients(name, model):
    return numbers(answers(name, model=model), "coef", "se", "ratio", "lower", "upper")
