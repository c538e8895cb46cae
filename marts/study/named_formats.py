"""Named formats: each is a set of ordinary sources, its parts, kept under formats/."""

import re
import tomllib
from pathlib import Path
from typing import Any

from epimart.marts.errors import suggest
from epimart.marts.study.formats import omop
from epimart.marts.study.section import BadKeyError, must_exist
from epimart.marts.urls import within

Keys = dict[str, Any]

_FOLDER = Path(__file__).parent / "formats"
_PASSED_ON = (
    *("on_invalid", "encoding", "delimiter", "decimal", "date_format", "latest_year", "time_zone"),
    *("missing", "max_shrink", "max_age_days"),
)
_CONNECTION = ("url", "url_env", "password_env")
_ONLY_FOR_OMOP = (*_CONNECTION, "schema", "vocabulary_schema", "visit_sources")
# What R and database exports write for null. No format has one of these as a value.
_NULLS = ["NA", "NULL", "\\N", "NaN"]
# These vary in layout, so the loaders choose their mapping once they have seen the file.
DOWNLOADS = ("gbd", "wpp", "eurostat")


def expand_formats(sources: Keys, shared: Keys) -> Keys:
    """`shared` are keys of the study's settings, which each source takes unless it has its own."""
    formats = {
        name: _expand(name, shared | source)
        for name, source in sources.items()
        if isinstance(source, dict) and source.get("format") not in (None, *DOWNLOADS)
    }
    parts = {name: part for each in formats.values() for name, part in each.items()}
    expanded: Keys = {}
    for name, source in sources.items():
        if name in formats:
            expanded |= {label: expanded.get(label, part) for label, part in formats[name].items()}
        elif not isinstance(source, dict):
            expanded[name] = source
        elif name in parts and "table" not in source:
            expanded[name] = _adjusted(parts[name], source)
        else:
            expanded[name] = shared | source
    return expanded


def _listed(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def _adjusted(part: Keys, given: Keys) -> Keys:
    """A section with a part's name changes that part. Its columns, filter and lists add to the part's."""
    adjusted = part | given
    if isinstance(given.get("columns"), dict):
        adjusted["columns"] = dict(part.get("columns", {}))
        for name, mapping in given["columns"].items():
            known = adjusted["columns"].get(name, {})
            known = known if isinstance(known, dict) else {"from": known}
            # Without an origin of its own, it only adds keys such as `missing`.
            is_partial = isinstance(mapping, dict) and not {"from", "sql", "value"} & mapping.keys()
            adjusted["columns"][name] = known | mapping if is_partial else mapping
    if "where" in part and "where" in given:
        adjusted["where"] = f"({part['where']}) and ({given['where']}\n)"
    for key in {"missing", "join", "warn"} & part.keys() & given.keys():
        adjusted[key] = [*_listed(part[key]), *_listed(given[key])]
    return adjusted


def _parts(name: str, given: Keys) -> dict[str, Keys]:
    files = {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}
    chosen = str(given["format"])
    must_exist(f"sources.{name}.format", chosen, ["omop", *files, *DOWNLOADS], "format")
    allowed = ("format", "path", *_PASSED_ON, *(_ONLY_FOR_OMOP if chosen == "omop" else ()))
    for key in set(given) - set(allowed):
        raise BadKeyError(
            f"sources.{name}.{key}", f"this format does not take it. {suggest(key, allowed)}"
        )
    if chosen == "omop":
        return omop.parts(name, given.get("visit_sources", {}))
    parts = tomllib.loads(files[chosen].read_text(encoding="utf-8"))
    every_part = parts.pop("every_part")
    return {label: every_part | part for label, part in parts.items()}


def _expand(name: str, given: Keys) -> Keys:
    parts = _parts(name, given)
    connection = {key: given[key] for key in _CONNECTION if key in given}
    for key in given.keys() & (
        {"path", "max_age_days"} if connection else {"schema", "vocabulary_schema"}
    ):
        origin = "a folder, and not to a database" if connection else "a database: add url"
        raise BadKeyError(f"sources.{name}.{key}", f"this applies only to {origin}.")
    for part in parts.values():
        markers = [*_NULLS, *part.get("missing", []), *_listed(given.get("missing", []))]
        part |= {key: given[key] for key in _PASSED_ON if key in given}
        part |= {"missing": markers, **connection}
        for origin_keys in (part, *_listed(part.get("join", []))):
            path = origin_keys.pop("path")
            if connection:
                origin_keys["database_table"] = _table_name(path, given)
            else:
                origin_keys["path"] = within(str(given.get("path", "")), path)
    return {f"{name}_{label}": part for label, part in parts.items()}


def _table_name(pattern: str, given: Keys) -> str:
    table = re.findall(r"\w+", pattern)[0]
    schema = given.get("vocabulary_schema") if table in omop.VOCABULARY else None
    return ".".join(map(str, filter(None, [schema or given.get("schema"), table])))
