"""Tests of whether a variable differs between groups, from the groups' summaries."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, fdtrc

from epimart.marts.engines.engine import Record

# The test's name, its statistic, its degrees of freedom and p, and why there is none.
Result = tuple[str, float | None, int | None, float | None, str | None]
_FEW_EXPECTED = 5


def _none(test: str, reason: str) -> Result:
    return test, None, None, None, reason


def compare_means(groups: Sequence[Record]) -> Result:
    """Welch's analysis of variance (Biometrika 1951). For two groups it is his t test, squared."""
    test, count = "Welch's test", len(groups)
    if count < 2 or not all(each["sd"] for each in groups):
        return _none(test, "it needs two groups, with values that vary in each")
    known, mean, sd = (
        np.array([each[key] for each in groups], float) for key in ("known", "mean", "sd")
    )
    weight = known / sd**2
    between = weight @ (mean - weight @ mean / weight.sum()) ** 2 / (count - 1)
    unevenness = np.sum((1 - weight / weight.sum()) ** 2 / (known - 1)) / (count**2 - 1)
    statistic = between / (1 + 2 * (count - 2) * unevenness)
    return (
        test,
        float(statistic),
        count - 1,
        float(fdtrc(count - 1, 1 / (3 * unevenness), statistic)),
        None,
    )


def compare_ranks(groups: Sequence[Record]) -> Result:
    """For two groups it is the rank-sum test, by the normal approximation with no continuity correction."""
    test, everyone = "Kruskal and Wallis's test", sum(each["known"] for each in groups)
    if len(groups) < 2 or not groups[0]["rank_variance"]:
        return _none(test, "it needs two groups, and values that vary")
    middle = (everyone + 1) / 2
    between = sum(each["known"] * (each["mean_rank"] - middle) ** 2 for each in groups)
    statistic = between / groups[0]["rank_variance"]
    return test, statistic, len(groups) - 1, float(chdtrc(len(groups) - 1, statistic)), None


def compare_counts(table: Sequence[Sequence[int]]) -> Result:
    """Pearson's test with no continuity correction, or Fisher's for a small table of two by two."""
    test, counts = "Pearson's χ² test", np.array(table or [[0]], float)
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    if min(counts.shape) < 2:
        return _none(test, "it needs two groups and two levels")
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    if expected.min() < _FEW_EXPECTED and counts.shape == (2, 2):
        from scipy.stats import fisher_exact

        return (
            "Fisher's exact test",
            None,
            None,
            float(fisher_exact(counts.astype(int)).pvalue),
            None,
        )
    if expected.min() < _FEW_EXPECTED:
        test += ", which is rough here, as some expected counts are small"
    statistic = float(np.sum((counts - expected) ** 2 / expected))
    freedom = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    return test, statistic, freedom, float(chdtrc(freedom, statistic)), None
