"""The manual's page of every key, from the study's schema."""

import json
from collections.abc import Iterator

from schema import Schema, model_schema, resolved

_INTRODUCTION = """\
<!-- Written by `make docs` from the study's model. Change a key's description there. -->

# Every key

Each table of `study.toml`, with all that it can hold.
[The study file](study-file.md) says how they fit together.
NAME is a name of your own, in lower-case words joined by underscores.
Where a list is asked for, one value can usually stand alone.
"""
_WORDS = {
    "string": "text",
    "integer": "whole number",
    "number": "number",
    "boolean": "true or false",
    "object": "table",
    "array": "list",
}


def _forms(node: Schema, whole: Schema) -> list[Schema]:
    node = resolved(node, whole)
    return [f for each in node["anyOf"] for f in _forms(each, whole)] if "anyOf" in node else [node]


def _kind(node: Schema, whole: Schema) -> str:
    words = []
    for form in _forms(node, whole):
        if choices := form.get("enum") or ([form["const"]] if "const" in form else []):
            words += [f"`{each}`" for each in choices]
        elif "contentMediaType" in form:
            words.append("SQL")
        else:
            words.append("date" if form.get("format") == "date" else _WORDS[form["type"]])
    return ", ".join(dict.fromkeys(words))


def _tables_in(node: Schema, path: str, whole: Schema) -> Iterator[tuple[str, Schema]]:
    """The tables of keys that a value may be or hold, each with its dotted name."""
    for form in _forms(node, whole):
        if "properties" in form:
            yield path, form
        elif isinstance(form.get("additionalProperties"), dict):
            yield from _tables_in(form["additionalProperties"], f"{path}.NAME", whole)
        elif "items" in form:
            yield from _tables_in(form["items"], path, whole)


def _heading(path: str, table: Schema) -> str:
    for tag in ("type", "show"):
        if tag in table.get("required", ()):
            key = table["properties"][tag]
            values = key.get("enum") or [key["const"]]
            return f"`[{path}]` with `{tag}` {', '.join(f'`{each}`' for each in values)}"
    return f"`[{path}]`" if path else "At the top of the file"


def _rows(table: Schema, keys: dict[str, Schema], whole: Schema) -> str:
    lines = ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
    for name, key in keys.items():
        default = f"`{json.dumps(key['default'])}`" if "default" in key else ""
        default = "required" if name in table.get("required", ()) else default
        cells = f"`{name}`", _kind(key, whole), default, key["description"]
        lines.append("| " + " | ".join(each.replace("|", "\\|") for each in cells) + " |")
    return "\n".join(lines)


def _sections(
    path: str, table: Schema, above: Schema, whole: Schema, seen: dict[int, str]
) -> Iterator[str]:
    seen[id(table)] = path
    keys, inherited = table["properties"], ""
    # A model's variant repeats the model's keys.
    if path.endswith("variants.NAME"):
        keys = {name: key for name, key in keys.items() if name not in above["properties"]}
        inherited = "It takes the keys of its model, and these.\n\n"
    level = "##" if path.replace(".NAME", "").count(".") == 0 else "###"
    yield f"{level} {_heading(path, table)}\n\n{inherited}{_rows(table, keys, whole)}"
    below = {
        (place, id(inner)): inner
        for name, key in keys.items()
        for place, inner in _tables_in(key, f"{path}.{name}".lstrip("."), whole)
    }
    for (place, _), inner in below.items():
        if id(inner) in seen:
            yield f"`{place}` takes the keys of `[{seen[id(inner)]}]`."
        else:
            yield from _sections(place, inner, table, whole, seen)


def key_reference_text() -> str:
    whole = model_schema()
    return "\n".join([_INTRODUCTION, "\n\n".join(_sections("", whole, {}, whole, {})), ""])
