"""`bias`: how far an unmeasured confounder could have moved some effects."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from epimart.marts.analyses.bias.keys import BiasKeys, Prior
from epimart.marts.analyses.common.analysis import Analysis, AnalysisWithTable, FittedRows, Planning
from epimart.marts.analyses.common.model_release import E_VALUE_RULES, MODEL_CELL, cells_of
from epimart.marts.analyses.common.regression import Regression
from epimart.marts.analyses.common.regression_tables import Ratios
from epimart.marts.analyses.common.releasing import Declaration, Estimates, Listed, OtherRows
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.scope import AbsentInputError, study_error
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Column, Row, Table, number, with_limits
from epimart.marts.sqltext import literal

if TYPE_CHECKING:
    from epimart.marts.engines.resources import Resources

# Each quantity's label and decimals.
_QUANTITIES = {
    "bias": ("Bias", 3),
    "unadjusted": ("Ratio, as observed", 2),
    "adjusted": ("Ratio, allowing for the bias", 2),
}
_E_VALUES = {"e_value": "E-value", "e_value_limit": "E-value for the limit nearer to 1"}


def _release(key: str, quantity: str, *columns: str) -> Declaration:
    """`quantity` is SQL for the row's name in reference.bias_prior."""
    behind = cells_of("prior.source", "prior.model", "prior.variable", "prior.level")
    cells = OtherRows(
        MODEL_CELL,
        "exists (from reference.bias_prior as prior "
        f"where prior.analysis = own.analysis and prior.quantity = {quantity} and {behind})",
    )
    estimates = [Estimates(exact=columns, rests_on_rows=[cells])]
    return Declaration(key=("analysis", key), estimates=estimates)


class Bias(AnalysisWithTable[BiasKeys]):
    keys = BiasKeys
    releases = E_VALUE_RULES | {
        "results.bias": _release("quantity", "own.quantity", "mean", "median", "lower", "upper"),
        "results.bias_effect": _release(
            "exposure",
            "'unadjusted_' || own.exposure",
            "log_hr",
            "std_error",
            "hr",
            "lower",
            "upper",
        ),
    }

    def __init__(self, name: str, spec: BiasKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        # Where the estimates are of each analysis that gives a prior.
        self._ratios: dict[str | None, Ratios] = {}
        for prior in spec.fitted_priors:
            source = planning.planned.get(prior.analysis or "")
            if not isinstance(source, Regression) or prior.model not in source.models:
                raise AbsentInputError(f"{prior.analysis}, which gives a prior, was not run")
            self._ratios[prior.analysis] = source.ratios

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        analyses = cls.among(planned)
        priors = dict.fromkeys(row for each in analyses for row in each._fitted_sources())
        return {"has_bias_analysis": bool(analyses), "bias_priors": list(priors)}

    def _fitted_sources(self) -> Iterator[tuple[object, ...]]:
        for name, exposure in self.spec.exposures.items():
            of_bias = [exposure.association, self.spec.confounder_effect]
            drawn = {
                "bias": of_bias,
                "unadjusted": [exposure.effect],
                "adjusted": [*of_bias, exposure.effect],
            }
            for quantity, priors in drawn.items():
                for each in (prior for prior in priors if prior.analysis):
                    source = each.analysis, each.model, each.variable, each.level
                    yield self.name, f"{quantity}_{name}", *source

    def fitted_rows(self, resources: "Resources") -> list[FittedRows]:
        reads, settings = [each.relation for each in self._ratios.values()], (self.name, self.spec)
        return [
            FittedRows("results.bias", partial(self._summaries, resources), reads, settings),
            FittedRows("results.bias_effect", partial(self._effects, resources), reads, settings),
        ]

    def _fitted_prior(self, resources: "Resources", prior: Prior) -> tuple[float, float] | None:
        ratios = self._ratios[prior.analysis]
        estimates = resources.engine.rows(
            f"select variable, level, {ratios.log_column}, std_error from {ratios.relation} "
            f"where analysis = {literal(prior.analysis)} and model = {literal(prior.model)}"
        )
        for variable, level, log_ratio, std_error in estimates:
            if (variable, level) == (prior.variable, prior.level):
                return (log_ratio, std_error) if std_error else None
        terms = ", ".join(f"{variable} {level or ''}".strip() for variable, level, *_ in estimates)
        raise study_error(
            f"analyses.{prior.analysis}",
            f"a prior asks for {prior.variable} {prior.level or ''}, and the model has: {terms}.",
        )

    def _summaries(self, resources: "Resources") -> Iterator[tuple[object, ...]]:
        from epimart.marts.analyses.bias.simulation import simulate_bias

        lookup = partial(self._fitted_prior, resources)
        for quantity, summary in simulate_bias(self.spec, lookup, resources.confidence).items():
            reason = None if summary else "a prior's model has no estimate"
            yield self.name, quantity, *(summary or [None] * 4), reason

    def _effects(self, resources: "Resources") -> Iterator[tuple[object, ...]]:
        from epimart.marts.analyses.bias.simulation import as_observed, log_scale

        lookup = partial(self._fitted_prior, resources)
        for label, exposure in self.spec.exposures.items():
            on_log_scale = log_scale(exposure.effect, lookup)
            ratio = on_log_scale and as_observed(
                exposure.effect, *on_log_scale, resources.confidence
            )
            yield self.name, label, *(on_log_scale or [None] * 2), *(ratio or [None] * 3)

    def e_value_source(self) -> str:
        return (
            "select analysis, 'prior' as model, 'exposure' as variable, exposure as level, log_hr, "
            "std_error from results.bias_effect"
        )

    def listed_variables(self) -> list[Listed]:
        return []

    def table(self, reader: Reader) -> Table:
        spec, own = self.spec, f"where analysis = {literal(self.name)}"
        results = {
            each["quantity"]: each for each in reader.read(f"select * from results.bias {own}")
        }
        e_values = {
            each["level"]: each for each in reader.read(f"select * from results.e_value {own}")
        }
        for each in reader.read(f"select * from results.bias_effect {own}"):
            observed = {spec.centre: each["hr"], "lower": each["lower"], "upper": each["upper"]}
            results[f"unadjusted_{each['exposure']}"].update(observed)
        rows = []
        for quantity, (label, decimals) in _QUANTITIES.items():
            records = [results[f"{quantity}_{exposure}"] for exposure in spec.exposures]
            limits = [(each[spec.centre], each["lower"], each["upper"]) for each in records]
            rows.append(Row(label, [with_limits(quantity, each, decimals) for each in limits]))
        for key, label in _E_VALUES.items():
            values = [e_values.get(exposure, {}).get(key) for exposure in spec.exposures]
            rows.append(Row(label, [number(key, value, 2) for value in values]))
        notes = [
            f"The bias, and the ratio that allows for it, are {spec.centre}s and "
            f"{reader.interval.removesuffix(' CI')} intervals of {spec.draws:,} draws from the priors. "
            "An E-value is the least risk ratio, with both exposure and outcome, by "
            "which a confounder could explain the ratio away.",
            *reason_notes(results.values()),
        ]
        columns = [Column(each.label or sentence(key)) for key, each in spec.exposures.items()]
        return Table(
            "Quantity",
            columns,
            rows,
            notes,
            to_coarsen="Group the rare levels of its priors' models",
        )

    def methods(self) -> list[str]:
        return [
            f"{self.spec.title or sentence(self.name)}: bias from an unmeasured binary confounder "
            f"was simulated by {self.spec.draws:,} draws, with lognormal priors for ratios and a normal "
            "one for the confounder's prevalence. E-values take the outcome to be rare."
        ]


ANALYSIS = Bias
