"""Building every relation of a planned study."""

from epimart.marts.analyses.common.fitted import FittedModels
from epimart.marts.building.fingerprints import Fingerprints
from epimart.marts.building.graph import Graph
from epimart.marts.building.sqlfile import Query, SqlFile
from epimart.marts.engines.resources import Resources
from epimart.marts.plan import Plan


def build_relations(
    plan: Plan, files: list[SqlFile], resources: Resources, fingerprints: Fingerprints
) -> list[Query]:
    fitted = FittedModels(plan, resources, fingerprints.progress).relations()
    declared = [f"core.{table}" for table in plan.study.tables]
    return Graph(
        files, fitted, plan.context(), declared, plan.column_comments(), fingerprints
    ).build()
