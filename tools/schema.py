"""The JSON Schema of study.toml, from the study's model and the text under each of its keys."""

import ast
import inspect
import json
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from epimart.marts.study.sources import Source
from epimart.marts.study_file import WholeStudy

Schema = dict[str, Any]

_TEXT = {"type": "string"}
# These are used up before the model sees the file.
_READ_FIRST: dict[type, dict[str, Schema]] = {
    WholeStudy: {
        "extends": _TEXT | {"description": "A template, or another study's folder, to start from."},
        "remove": {
            "anyOf": [_TEXT, {"type": "array", "items": _TEXT}],
            "description": "Parts of the study that this extends to take away, by their dotted names.",
        },
    },
    Source: {
        "schema": _TEXT | {"description": "For `omop` in a database: the schema of its tables."},
        "vocabulary_schema": _TEXT
        | {
            "description": "For `omop` in a database: the schema of its vocabulary, if that differs."
        },
        "visit_sources": {
            "type": "object",
            "additionalProperties": _TEXT,
            "description": "For `omop`: the source of events at each kind of visit, by its concept.",
        },
    },
}


@cache
def _own_descriptions(model: type) -> dict[str, str]:
    """Read here and not by pydantic, which would then parse the source at every start."""
    try:
        body = ast.parse(inspect.getsource(model)).body[0].body  # type: ignore[attr-defined]
    except OSError:
        return {}
    return {
        ast.unparse(key.target): " ".join(str(text.value.value).split())
        for key, text in pairwise(body)
        if isinstance(key, ast.AnnAssign)
        and isinstance(text, ast.Expr)
        and isinstance(text.value, ast.Constant)
    }


def _description(model: type[BaseModel], key: str) -> str:
    for base in model.__mro__:
        if issubclass(base, BaseModel) and (text := _own_descriptions(base).get(key)):
            return text
    raise ValueError(f"{model.__name__}.{key} needs a description, as text under it.")


class _ForToml(GenerateJsonSchema):
    def nullable_schema(self, schema: Any) -> Schema:
        """TOML has no null."""
        return self.generate_inner(schema["schema"])

    def tagged_union_schema(self, schema: Any) -> Schema:
        """Not `oneOf`, since a study that extends another may leave the tag out.

        Editors complete keys from `anyOf`, and name the key that is at fault from `if`.
        """
        union = super().tagged_union_schema(schema)
        tag, kinds = union["discriminator"]["propertyName"], union["discriminator"]["mapping"]
        return {
            "anyOf": union["oneOf"],
            "allOf": [
                {
                    "if": {"required": [tag], "properties": {tag: {"const": name}}},
                    "then": {"$ref": kind},
                }
                for name, kind in kinds.items()
            ],
        }

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> Schema:
        whole, model = super().model_schema(schema), schema["cls"]
        for name, field in model.model_fields.items():
            key = whole["properties"][str(field.validation_alias or name)]
            key["description"] = _description(model, name)
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            key.pop("default", None)
            if default not in (None, "", [], {}) and not isinstance(default, BaseModel):
                key["default"] = "all" if default in ([["all"]], ["all"]) else default
        whole["properties"] |= _READ_FIRST.get(model, {})
        whole["additionalProperties"] = False
        for words_for_developers in ("title", "description"):
            whole.pop(words_for_developers, None)
        return whole


def resolved(node: Schema, whole: Schema) -> Schema:
    return whole["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node


def _required_in(node: Schema, whole: Schema, tables: list[Schema]) -> Schema:
    """Only what is required in a node's tables, which are added to `tables`. Lists are passed over."""
    node = resolved(node, whole)
    if "anyOf" in node:
        kinds = [_required_in(each, whole, tables) for each in node["anyOf"]]
        is_tagged = all("$ref" in each for each in node["anyOf"])
        return {"anyOf": kinds} if is_tagged else next(filter(None, kinds), {})
    tables.append(node)
    below = {
        name: {tag: key[tag] for tag in ("const", "enum") if tag in key}
        if name in ("type", "show") and name in node.get("required", ())
        else _required_in(key, whole, tables)
        for name, key in node.get("properties", {}).items()
    }
    further = node.get("additionalProperties")
    needs = {
        "required": node.get("required"),
        "properties": {name: each for name, each in below.items() if each},
        "additionalProperties": isinstance(further, dict) and _required_in(further, whole, tables),
    }
    return {word: value for word, value in needs.items() if value}


def model_schema() -> Schema:
    """As for a study that extends no other."""
    whole = WholeStudy.model_json_schema(schema_generator=_ForToml)
    whole["required"].remove("format_version")
    return whole


def _beside_references(node: Any) -> Any:
    """Draft 7, which editors know best, ignores whatever stands beside a reference."""
    if isinstance(node, list):
        return [*map(_beside_references, node)]
    if not isinstance(node, dict):
        return node
    node = {word: _beside_references(value) for word, value in node.items()}
    if "$ref" in node and len(node) > 1:
        node["allOf"] = [{"$ref": node.pop("$ref")}]
    return node


def schema_text() -> str:
    whole, tables = model_schema(), list[Schema]()
    # Tables are merged with those of the study that is extended, so any key may be left to that.
    needs = _required_in(whole, whole, tables)
    for table in tables:
        table.pop("required", None)
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "An epimart study"}
    whole = head | whole | {"if": {"required": ["extends"]}, "else": needs}
    return json.dumps(_beside_references(whole), indent=1, ensure_ascii=False) + "\n"
