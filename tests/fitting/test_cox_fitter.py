import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import epimart
from epimart.marts.analyses.common import frame_blocks
from epimart.marts.engines import resources
from epimart.marts.fitting import likelihood, newton
from epimart.marts.fitting.stores import BlockStore
from epimart.marts.fitting.summaries import choose_knots
from model_data import model_data

DATA = model_data().assign(person=lambda data: data.index)
COVARIATES = ["x", "group", "flag"]


def fit(data=DATA, covariates=COVARIATES, **options):
    return epimart.fit_cox(data, stop="stop", event="event", covariates=covariates, **options)


def estimates(result):
    return result.summary[["log_hr", "std_error"]].to_numpy()


def test_three_people_by_algebra():
    # L = r / (2r + 1) x 1 / (r + 1), which is greatest where 2r^2 = 1.
    data = pd.DataFrame({"stop": [1, 2, 3], "event": [1, 1, 0], "x": [1, 0, 1]})
    r = 1 / math.sqrt(2)
    information = 2 * r / (2 * r + 1) ** 2 + r / (r + 1) ** 2
    assert estimates(fit(data, ["x"]))[0] == approx([math.log(r), information**-0.5])


@pytest.mark.parametrize(("ties", "ratio"), [("breslow", 2), ("efron", math.sqrt(6))])
def test_a_tie_by_algebra(ties, ratio):
    # Breslow's L is r / (r + 2)^2. Efron's is r / ((r + 2) x (r + 3) / 2).
    data = pd.DataFrame({"stop": [1, 1, 1], "event": [1, 1, 0], "x": [1, 0, 0]})
    assert fit(data, ["x"], ties=ties).summary["hr"][0] == approx(ratio)


def test_splitting_follow_up_and_shuffling_change_nothing():
    cut = DATA["stop"] // 2
    halves = [DATA.assign(start=0, stop=cut, event=0)[cut > 0], DATA.assign(start=cut)]
    split = pd.concat(halves).sample(frac=1, random_state=1)
    assert estimates(fit(split, start="start")) == approx(estimates(fit()), rel=1e-9)
    robust = estimates(fit(robust=True))
    assert estimates(fit(split, start="start", cluster="person")) == approx(robust, rel=1e-9)


def test_blocks_on_disk_give_the_same_fit(monkeypatch):
    many = pd.concat([DATA.assign(family=DATA["family"] + str(copy % 3)) for copy in range(9)])
    whole = estimates(fit(many, cluster="family"))
    stores = []

    def small_store(blocks, *_):
        stores.append(BlockStore(blocks, memory_bytes=200_000))
        return stores[-1]

    monkeypatch.setattr(frame_blocks, "BLOCK_ROWS", 1)
    monkeypatch.setattr(resources, "BlockStore", small_store)
    assert estimates(fit(many, cluster="family")) == approx(whole, rel=1e-9)
    assert stores[-1].spilled > 1


def test_tied_events_may_be_taken_a_few_at_a_time(monkeypatch):
    whole = estimates(fit())
    monkeypatch.setattr(likelihood, "TURNS_AT_ONCE", 7)
    assert estimates(fit()) == approx(whole, rel=1e-11)


@pytest.mark.parametrize("size", [1, 2, 11, 30_000])
def test_knots_over_blocks_are_exact_percentiles(size):
    values = np.random.default_rng(size).lognormal(0, 9, size)
    store = BlockStore(np.array_split(values, 7))
    knots, width = choose_knots(store, lambda block: (block, None), 5)
    expected = np.percentile(values, [5, 27.5, 50, 72.5, 95]) if size > 1 else []
    assert knots == approx(list(expected), rel=1e-12)
    assert width == np.ptp(values)


def test_stratified_fine_gray_on_two_copies_halves_the_variance():
    one = estimates(fit(competing="rival"))
    twice = pd.concat([DATA.assign(copy=0), DATA.assign(copy=1)])
    two = estimates(fit(twice, competing="rival", strata="copy"))
    assert two == approx(one * [1, 2**-0.5], rel=1e-9)


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        ((DATA["event"] == 0) & (DATA.index % 5 == 0), "no events at this level"),
        ((DATA["event"] == 1) | (DATA.index % 5 > 0), "no events at the reference level"),
        (2 * DATA["x"] - DATA["flag"], "collinear with x, flag"),
        (DATA["site"], "does not vary"),
        (7.0, "does not vary"),
        ("only", "only one level"),
        (2.0 * ((DATA["stop"] == 1) & (DATA["event"] == 1)), "infinite"),
    ],
)
def test_a_term_with_no_estimate_says_why(extra, reason):
    summary = fit(DATA.assign(extra=extra), [*COVARIATES, "extra"], strata="site").summary
    failed = summary["variable"] == "extra"
    assert summary[failed]["reason"].str.contains(reason).tolist() == [True] * max(failed.sum(), 1)
    assert summary[failed][["log_hr", "hr", "std_error", "p_value"]].isna().all(axis=None)
    assert np.isfinite(summary[~failed]["std_error"]).all()


def test_a_level_with_no_events_leaves_the_others_at_their_limit():
    eventless = (DATA["event"] == 0) & (DATA.index % 5 == 0)
    with_level = estimates(fit(DATA.assign(extra=eventless), [*COVARIATES, "extra"]))
    assert with_level[:-1] == approx(estimates(fit(DATA[~eventless])), rel=1e-9)


def test_no_events_and_no_convergence(monkeypatch):
    assert set(fit(DATA.assign(event=0)).summary["reason"]) == {"there are no events"}
    monkeypatch.setattr(newton, "MOST_ITERATIONS", 1)
    summary = fit().summary
    assert set(summary["reason"]) == {"the fit did not converge"}
    assert summary["hr"].isna().all()


def test_incomplete_rows_are_counted_and_categories_keep_their_order():
    group = pd.Categorical(DATA["group"].mask(DATA.index < 5), ["c", "b", "a"])
    result = fit(DATA.assign(group=group, x=DATA["x"].mask(DATA.index > 896)))
    assert (result.rows, result.left_out) == (892, 8)
    assert result.summary["level"].dropna().tolist() == ["b", "a"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"event": 2}, {}, "not 0 or 1"),
        ({"start": 40}, {"start": "start"}, "stop is not after start"),
        ({"weight": -1}, {"weights": "weight"}, "above zero"),
        ({"x": np.inf}, {}, "x is infinite"),
        ({}, {"strata": "sight"}, 'Did you mean "site"|one column "sight"'),
        ({}, {"reference": {"group": "z"}}, 'no level "z"'),
    ],
)
def test_impossible_input_is_refused(change, options, message):
    with pytest.raises(epimart.EpimartError, match=message):
        fit(DATA.assign(**change), **options)


def log_hr_and_error(data, **options):
    return (
        epimart.fit_cox(data, "stop", "event", ["x", "flag"], **options)
        .summary[["log_hr", "std_error"]]
        .to_numpy()
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.assign(stop=(data["x"] + data["stop"] / 10) - data["x"]),
        lambda data: data.assign(x=[Decimal(str(each)) for each in data["x"]]),
        lambda data: data.iloc[::-1],
        lambda data: data.assign(x=data["x"] + 5000 * data["site"].str[1].astype(int)),
    ],
    ids=["times with rounding error", "decimals", "reversed rows", "strata far apart"],
)
def test_changes_that_mean_nothing_leave_the_fit_alone(change):
    data = model_data()
    assert log_hr_and_error(change(data), strata="site") == pytest.approx(
        log_hr_and_error(data, strata="site"), rel=1e-8
    )


def test_an_interaction_alone_and_numbers_as_text_are_refused():
    data = model_data()
    with pytest.raises(epimart.StudyError, match="list x by itself too"):
        epimart.fit_cox(data, "stop", "event", [["x", "group"]])
    with pytest.raises(epimart.DataError, match="x holds numbers as text"):
        log_hr_and_error(data.astype({"x": str}))
