"""Named formats: each is a set of ordinary sources, kept under formats/."""

import tomllib
from pathlib import Path
from typing import Any

from epimart.marts.errors import suggest
from epimart.marts.study.section import BadKeyError, must_exist
from epimart.marts.urls import within

_FOLDER = Path(__file__).parent / "formats"
_PASSED_ON = (
    "on_invalid",
    "encoding",
    "delimiter",
    "decimal",
    "date_format",
    "missing",
    "max_shrink",
    "max_age_days",
)
# These vary in layout, so the loaders choose their mapping once they have seen the file.
DOWNLOADS = ("gbd", "wpp")


def expand_formats(sources: dict[str, Any]) -> dict[str, Any]:
    expanded: dict[str, Any] = {}
    for name, source in sources.items():
        if isinstance(source, dict) and source.get("format") not in (None, *DOWNLOADS):
            expanded |= _expand(name, source)
        else:
            expanded[name] = source
    return expanded


def _expand(name: str, given: dict[str, Any]) -> dict[str, Any]:
    formats = {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}
    must_exist(f"sources.{name}.format", str(given["format"]), [*formats, *DOWNLOADS], "format")
    parts = tomllib.loads(formats[given["format"]].read_text(encoding="utf-8"))
    allowed = ("format", "path", *_PASSED_ON)
    for key in set(given) - set(allowed):
        raise BadKeyError(
            f"sources.{name}.{key}", f"this format does not take it. {suggest(key, allowed)}"
        )
    for part in parts.values():
        part |= {key: given[key] for key in _PASSED_ON if key in given}
        for file in (part, *part.get("join", ())):
            file["path"] = within(str(given.get("path", "")), file["path"])
    return {f"{name}_{label}": part for label, part in parts.items()}
