from pytest import approx


def test_ratio_and_fraction_use_complete_cases(six_people):
    # Of two complete people, one has both conditions: e = 1 - 1/2 x 1/2.
    assert six_people.row(
        "select people, left_out, observed, expected, ratio, fraction from results.multimorbidity "
        "where sex = 'both' and age_band = 'all'"
    ) == approx((2, 2, 0.5, 0.75, 2 / 3, 1))
