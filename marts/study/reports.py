"""`[reports.*]`: the tables and figures to publish, in order."""

from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from epimart.marts.errors import suggest
from epimart.marts.study.section import BadKeyError, Expression, Names, Section, must_exist

if TYPE_CHECKING:
    from epimart.marts.study.study import Study


class Report(Section):
    # Each kind of report narrows this to its own values.
    show: str
    """What the report shows."""
    title: str
    """The table's caption."""
    notes: Names = Field(default_factory=list)
    """Footnotes."""

    def check(self, key: str, study: "Study") -> None:
        """Refuse what does not fit the rest of the study file."""


class AnalysisReport(Report):
    """A view of some of `[analyses]`. Their keys say which values `show` may have."""

    models: Names = Field(default_factory=list)
    """For regressions: the models to show. By default, all of them."""
    analyses: Annotated[Names, Field(min_length=1)]
    """The analyses to show side by side. They must be of one type."""

    def check(self, key: str, study: "Study") -> None:
        for name in self.analyses:
            must_exist(f"{key}.analyses", name, study.analyses, "analysis")
        shown = [study.analyses[name] for name in self.analyses]
        if len({type(keys) for keys in shown}) > 1:
            raise BadKeyError(f"{key}.analyses", "a table shows analyses of one type.")
        models = [model for keys in shown for model in keys.model_names]
        for model in self.models:
            must_exist(f"{key}.models", model, models, "model")
        if self.show not in shown[0].views:
            raise BadKeyError(
                f"{key}.show",
                f'{self.analyses[0]} cannot be shown as "{self.show}". '
                f"{suggest(self.show, shown[0].views)}",
            )


class AttritionReport(Report):
    show: Literal["attrition", "flow"]
    cohort: str
    """The cohort whose selection is shown."""

    def check(self, key: str, study: "Study") -> None:
        must_exist(f"{key}.cohort", self.cohort, study.cohort_names, "cohort")


class DefinitionReport(Report):
    show: Literal["conditions", "codelists", "measures"]


class VariableReport(Report):
    show: Literal["variables"]
    variables: Annotated[Names, Field(min_length=1)]
    """The variables to define."""

    def check(self, key: str, study: "Study") -> None:
        for name in self.variables:
            must_exist(f"{key}.variables", name, study.variables, "variable")


class DiagramReport(Report):
    show: Literal["diagram"]
    edges: Annotated[
        list[Annotated[list[str], Field(min_length=2, max_length=3)]], Field(min_length=1)
    ]
    """The arrows. Each is a cause, its effect, and perhaps a label."""
    unmeasured: Names = Field(default_factory=list)
    """The boxes to draw with dashes."""

    def check(self, key: str, study: "Study") -> None:
        causes: dict[str, list[str]] = {}
        for cause, effect, *_ in self.edges:
            causes.setdefault(cause, [])
            causes.setdefault(effect, []).append(cause)
        for name in self.unmeasured:
            must_exist(f"{key}.unmeasured", name, causes, "cause or effect")
        try:
            TopologicalSorter(causes).prepare()
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise BadKeyError(f"{key}.edges", f"these arrows go in a circle: {circle}.") from None


class SqlReport(Report):
    show: Literal["sql"]
    sql: str
    """The query, over any of the mart's relations."""
    counts: Names = Field(default_factory=list)
    """Further columns that count people or events. One made by `count` or `count_if` needs no
    listing."""
    labels: Names = Field(default_factory=list)
    """Number columns that rows are grouped by."""
    estimates: Names = Field(default_factory=list)
    """Columns of means, quantiles, standard deviations or sums."""
    derived: dict[str, Expression] = Field(default_factory=dict)
    """Further columns, as SQL over the others. They are computed from the released counts."""
    decimals: Annotated[int, Field(ge=0, le=10)] = 1
    """The decimal places of `estimates` and `derived`."""
