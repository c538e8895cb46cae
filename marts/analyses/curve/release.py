"""What the columns of curves are, for disclosure control."""

from epimart.marts.analyses.common.releasing import (
    NOT_RELEASED,
    Count,
    Declaration,
    Estimates,
    Label,
    OtherRows,
    ReleaseRule,
    Use,
)

POINTS, SUMMARY, TESTS = "results.curve_point", "results.curve_summary", "results.curve_test"
_CURVE = ("analysis", "variable", "level")
_LABELS = {"level": Label()}
INCIDENCE, SURVIVAL = (
    ("incidence", "lower", "upper"),
    ("survival", "survival_lower", "survival_upper"),
)
_RUNNING = Count(is_for_rates=True, use=Use.RUNNING)
_WEIGHTED = [
    f"weighted_{name}" for name in ("incidence", "incidence_error", "survival", "survival_error")
]
_STEP = f"partition by {', '.join(_CURVE)}, events order by day"
_MEDIAN = "median", "median_lower", "median_upper"
_MEAN = "restricted_mean", "restricted_mean_lower", "restricted_mean_upper"


def _line(columns: tuple[str, ...], error: str) -> Estimates:
    same_curve = " and ".join(f"other.{name} = own.{name}" for name in _CURVE)
    return Estimates(
        rerun=columns,
        rests_on=("at_risk",),
        rests_on_rows=[
            OtherRows(POINTS, same_curve, "other.entries is null or other.events is null")
        ],
        errors={columns[0]: error},
        tested_by=(*_CURVE, "events_so_far"),
    )


RULES: dict[str, ReleaseRule] = {
    **dict.fromkeys(("results.curve_exit", "results.weighted_curve", TESTS), NOT_RELEASED),
    "results.curve_total": Declaration(
        key=(*_CURVE, "day"),
        kept=("time", "is_weighted"),
        estimates=[Estimates(held=dict.fromkeys(_WEIGHTED, _STEP), rests_on=("events",))],
        counts={
            **dict.fromkeys(("starting", "entered", "competing_events", "censored"), _RUNNING),
            "events": Count("cases", is_for_rates=True, use=Use.RUNNING),
        },
    ),
    POINTS: Declaration(
        key=("analysis", "variable"),
        divisions=("level", "time"),
        labels={"level": Label(order="level_order")},
        kept=("in_table", "in_figure", "level_order"),
        counts={
            "at_risk": Count("people_to_leave", adds_over=("level",), is_for_rates=True),
            # The sizes of a curve's steps imply these.
            "entries": Count(adds_over=("level",), total_over=("time",), is_for_rates=True),
            "events": Count("cases", adds_over=("level",), total_over=("time",), is_for_rates=True),
        },
    ),
    "results.survival_curve": Declaration(
        key=(*_CURVE, "day"),
        labels=_LABELS,
        kept=("time",),
        counts={"at_risk": Count("people_to_leave", is_for_rates=True, use=Use.RUNNING)},
        estimates=[
            _line((*INCIDENCE, "events_so_far"), "std_error"),
            _line(SURVIVAL, "survival_error"),
        ],
    ),
    SUMMARY: Declaration(
        key=("analysis", "variable"),
        divisions=("level",),
        labels={"level": Label(order="level_order")},
        kept=("restricted_to", "test", "is_compared", "level_order"),
        counts={
            "entries": Count(adds_over=("level",), is_for_rates=True),
            "events": Count("cases", adds_over=("level",), is_for_rates=True),
        },
        estimates=[
            # A median is someone's own time. These steps are twice the usual gap between two people's.
            Estimates(
                rounded=dict.fromkeys(_MEDIAN, "2 * coalesce(median, median_lower) / entries"),
                rests_on=("entries", "events"),
            ),
            Estimates(
                rounded=dict.fromkeys(_MEAN, "restricted_to / entries"),
                rests_on=("entries", "events"),
            ),
            Estimates(
                exact=("p_value", "chi_square", "degrees_of_freedom"),
                rests_on=("entries", "events"),
                rests_within=("analysis", "variable", "is_compared"),
            ),
        ],
    ),
}
