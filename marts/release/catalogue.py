"""The released copy of a mart's results: a catalogue in memory, under the same names."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from epimart.marts.analyses import analysis_types
from epimart.marts.analyses.common.releasing import AS_IT_IS, Declaration, ReleaseRule
from epimart.marts.building.kept import Kept
from epimart.marts.building.sqlfile import BUILT_IN_ORIGIN
from epimart.marts.engines.engine import CATALOGUE, Engine
from epimart.marts.exhibits.reader import Reader
from epimart.marts.plan import Plan
from epimart.marts.release.copies import RELEASED, Copy
from epimart.marts.release.labels import RareLabels, find_rare_labels
from epimart.marts.release.own.protection import ProtectedTables
from epimart.marts.release.own.tables import OwnTable, own_tables
from epimart.marts.release.person_time import round_times
from epimart.marts.release.policy import Policy
from epimart.marts.release.settling import settle_counts
from epimart.marts.release.shared import SHARED_RULES, attrition_members
from epimart.marts.sqltext import in_layers


def release_rules() -> dict[str, ReleaseRule]:
    """Reports cannot read a relation that has none, unless it is in `reference`."""
    rules = dict(SHARED_RULES)
    for kind in analysis_types().values():
        rules |= kind.releases
    return rules


@dataclass(frozen=True)
class Results:
    """What exhibits are made from. They are exact unless they come from `protected`."""

    engine: Engine
    plan: Plan
    policy: Policy
    own_tables: dict[str, OwnTable]
    kept: Kept
    is_protected: bool = False
    rare: RareLabels = field(default_factory=RareLabels)
    copies: dict[str, Copy] = field(default_factory=dict)

    @classmethod
    def exact(cls, plan: Plan, kept: Kept) -> "Results":
        engine = kept.fingerprints.engine
        return cls(engine, plan, Policy.of(plan), own_tables(plan.study, engine), kept)

    def reader(self) -> Reader:
        return Reader(self.engine, self.plan.study.settings.confidence_level, self.is_protected)


@contextmanager
def _reading_released(engine: Engine) -> Iterator[None]:
    engine.execute(f"set search_path = '{RELEASED}.main,{CATALOGUE}.main'")
    try:
        yield
    finally:
        engine.execute(f"use {CATALOGUE}")


def _built_in_copies(exact: Results) -> dict[str, Copy]:
    """Those that need no protection become views."""
    engine = exact.engine
    queries = {name: "" for name in engine.relations() if name.startswith("meta.")}
    # A study's own relation may have the name of a built-in one, but never comes under its rule.
    for name, origin, sql in engine.rows("select relation, origin, sql from meta.relation"):
        if origin.startswith(BUILT_IN_ORIGIN):
            queries[name] = sql or ""
    rules: dict[str, ReleaseRule] = {n: AS_IT_IS for n in queries if n.startswith("reference.")}
    rules |= {name: rule for name, rule in release_rules().items() if name in queries}
    copies, lineage = {}, engine.rows("select relation, depends_on from meta.lineage")
    for name, rule in rules.items():
        if isinstance(rule, Declaration):
            reads = [source for reader, source in lineage if reader == name]
            copies[name] = Copy(name, rule, name, queries[name], engine, exact.policy, reads)
        elif rule is AS_IT_IS:
            engine.execute(f"create view {RELEASED}.{name} as from {CATALOGUE}.{name}")
    return copies


def _protect(exact: Results) -> Results:
    plan, engine, policy = exact.plan, exact.engine, exact.policy
    rare = find_rare_labels(plan, exact.kept, policy.threshold)
    built_in = _built_in_copies(exact)
    own = ProtectedTables(exact.own_tables, plan, built_in, rare, engine, policy)
    copies = built_in | own.copies
    for copy in copies.values():
        copy.take_exact_rows()
        if rare:
            copy.unlist(rare)
    members = [*attrition_members(plan), *own.members()]
    members += [each for analysis in plan.analyses for each in analysis.members()]
    settle_counts(copies, members, rare, exact.kept, policy)
    round_times(copies.values(), engine)
    with _reading_released(engine):
        reads = {name: copy.reads for name, copy in built_in.items()}
        for name in (name for layer in in_layers(reads, "These results") for name in layer):
            built_in[name].released = built_in
            built_in[name].release()
    return replace(exact, own_tables=own.release(), is_protected=True, rare=rare, copies=copies)


@contextmanager
def protected(exact: Results) -> Iterator[Results]:
    """While this lasts, plain names such as `results.rate` mean the released copy."""
    if not exact.policy.is_active:
        yield exact
        return
    engine = exact.engine
    engine.execute(f"attach ':memory:' as {RELEASED}")
    for schema in ("results", "reference", "meta", "own"):
        engine.execute(f"create schema {RELEASED}.{schema}")
    try:
        results = _protect(exact)
        with _reading_released(engine):
            yield results
    finally:
        engine.execute(f"detach {RELEASED}")
