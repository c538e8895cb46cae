"""Preparing a copy of the previous mart to be built on, without losing what users put in it."""

import json
from pathlib import Path

from epimart.marts.building.fingerprints import Fingerprints
from epimart.marts.building.meta import META_RELATIONS, Run, create_meta, read_runs
from epimart.marts.engines.engine import MANAGED_SCHEMAS, WORKSPACE, Engine
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier

MACROS = "macros"


def reopen(engine: Engine, origin: Path, fingerprints: Fingerprints, is_trusted: bool) -> list[Run]:
    """Reads the earlier fingerprints, and returns the earlier runs. An edited mart keeps no part."""
    runs = read_runs(engine, origin)
    is_trusted = is_trusted and engine.take_up_earlier()
    entries = engine.rows("select name, fingerprint, state from meta.build")
    fingerprints.earlier = {
        name: (mark if is_trusted else "", state) for name, mark, state in entries
    }
    for name in json.loads(fingerprints.earlier.pop(MACROS)[1]):
        engine.execute(f"drop macro if exists {name}")
    rescue_strays(engine, fingerprints.progress)
    create_meta(engine)
    return runs


def rescue_strays(engine: Engine, progress: Progress) -> None:
    """Move the tables that users have made in epimart's schemas to their own."""
    own = {*engine.column("select name from meta.build"), *META_RELATIONS}
    relations = engine.relations()
    for name, kind in list(relations.items()):
        schema, _, short = name.partition(".")
        if schema not in MANAGED_SCHEMAS or name in own:
            continue
        moved = short
        while f"{WORKSPACE}.{moved}" in relations:
            moved = f"{schema}_{moved}"
        relations[f"{WORKSPACE}.{moved}"] = "table"
        old = f"{schema}.{identifier(short)}"
        if kind == "view":
            # Its query may no longer run, and does not block anything where it is.
            continue
        engine.execute(
            f"create table {WORKSPACE}.{identifier(moved)} as from {old}; drop table {old}"
        )
        progress.warn(
            f"Your table {name} is now {WORKSPACE}.{moved}, where refreshes leave it alone."
        )
