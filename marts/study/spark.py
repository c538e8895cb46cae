"""`[spark]`: which Spark runs a study, and where its patient-level relations are kept."""

from typing import Self

from pydantic import Field, model_validator

from epimart.marts.study.section import BadKeyError, Section, Text
from epimart.marts.study.sources import CatalogueName


class SparkSettings(Section):
    master: str | None = None
    """The cluster's master, such as `yarn`. By default, Spark runs on this machine."""
    remote: str | None = None
    """The URL of a Spark Connect server, in place of `master`."""
    folder: str | None = None
    """Where patient-level relations are kept, as Parquet."""
    in_schema: CatalogueName | None = Field(default=None, validation_alias="schema")
    """A schema of Spark's catalogue to keep them in, in place of `folder`."""
    options: dict[str, Text] = Field(default_factory=dict, repr=False)
    """Spark's own settings, for a session that epimart starts."""

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if self.master and self.remote:
            raise ValueError("give only one of master and remote.")
        if self.folder and self.in_schema:
            raise ValueError("give only one of folder and schema.")
        if self.remote and "token=" in self.remote.lower():
            raise BadKeyError(
                "remote", "this holds a token. Put the URL in the variable SPARK_REMOTE instead."
            )
        return self
