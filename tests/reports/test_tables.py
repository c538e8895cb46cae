import pytest

from epimart.marts.exhibits.table import Number, with_limits, with_percent


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (with_percent(Number("n", 1234), 12.5), "1,234 (13%)"),
        (with_percent(Number("n", 1), 0.4), "1 (<1%)"),
        (with_percent(Number("n", 0), 0), "0 (0%)"),
        (with_percent(Number("n", 0), None), "0"),
        (with_limits("x", (2.675, 1, 3), 2), "2.68 (1.00–3.00)"),
        (with_limits("x", (-0.01, -2, 3), 1), "0.0 (-2.0 to 3.0)"),
        (with_limits("x", (None, None, None), 1), "–"),
    ],
)
def test_cells_read_as_in_a_journal(cell, text):
    assert str(cell) == text
