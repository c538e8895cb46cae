"""Writes the files that follow from the study's model: python tools/generate.py"""

from pathlib import Path

from key_reference import key_reference_text
from schema import schema_text

ROOT = Path(__file__).parents[1]
GENERATED = {"app/study.schema.json": schema_text, "docs/reference/keys.md": key_reference_text}

if __name__ == "__main__":
    for name, text in GENERATED.items():
        (ROOT / name).write_text(text(), "utf-8", newline="\n")
