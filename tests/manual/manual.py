"""Reading a page's examples, running them as a reader would, and comparing what the page shows."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import duckdb
import jsonschema

from epimart.cli import main
from epimart.commands.scaffold import SCHEMA
from support import ROOT

DOCS = ROOT / "docs"
_BLOCK = re.compile(
    r"^```(?P<info>[^\n]+)\n(?P<code>.*?)^```$|^<!-- (?P<mark>output[^>]*) -->\n(?P<shown>.*?)^<!-- end -->$",
    re.MULTILINE | re.DOTALL,
)


@dataclass
class Block:
    language: str
    options: dict
    text: str
    span: tuple


def blocks_of(page):
    found = []
    for match in _BLOCK.finditer(page.read_text("utf-8")):
        language, *words = (
            match["info"].split() if match["info"] else ["markdown", *match["mark"].split()]
        )
        options = dict(word.partition("=")[::2] for word in words)
        part = "code" if match["info"] else "shown"
        found.append(Block(language, options, match[part], match.span(part)))
    return found


@cache
def schema_validator():
    return jsonschema.Draft7Validator(json.loads(SCHEMA.read_text("utf-8")))


def schema_faults(toml):
    """As an editor sees the file, to which a date is text."""
    document = json.loads(json.dumps(tomllib.loads(toml), default=str))
    return [
        f"{fault.json_path}: {fault.message}"[:200]
        for fault in schema_validator().iter_errors(document)
    ]


def _first_rows(table, rows):
    """Of a Markdown table, without its title and notes."""
    return "\n".join([line for line in table.splitlines() if line.startswith("|")][: rows + 2])


def compare_shown(page, printed):
    """`printed` pairs each block of output with the text that it should show."""
    text = new = page.read_text("utf-8")
    for block, output in reversed(printed):
        if "rows" in block.options:
            output = _first_rows(output, int(block.options["rows"]))
        assert output.strip(), f"{page.name} shows nothing after: {text[: block.span[0]][-200:]}"
        lines = "".join(f"{line.rstrip()}\n" for line in output.strip("\n").splitlines())
        # Markdown needs blank lines between a comment and a table.
        new = (
            new[: block.span[0]]
            + (f"\n{lines}\n" if block.language == "markdown" else lines)
            + new[block.span[1] :]
        )
    if os.environ.get("EPIMART_UPDATE_MANUAL"):
        page.write_text(new, "utf-8")
    else:
        assert text == new


def _run_command(line, fails):
    program, *words = shlex.split(line, comments=True)
    if program == "python":
        return subprocess.check_output([sys.executable, *words], text=True)
    assert program == "epimart", f"a reader on any system must be able to run: {line}"
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        try:
            code = main(words)
        except SystemExit as stop:
            code = stop.code
    assert bool(code) == fails, f"{line}\n{out.getvalue()}{errors.getvalue()}"
    # Progress is left out, since a terminal does not keep it.
    notices = re.sub(
        r"(?m)^(Loading|Fitting|Writing|Simulating|Building|Running) .*\n", "", errors.getvalue()
    )
    return out.getvalue() + notices


def _run_sql(sql):
    with duckdb.connect("my-study/output/epimart.duckdb", read_only=True) as plain:
        rows = plain.execute(sql).fetchall()
        heads = [column[0] for column in plain.description]
    assert rows, sql
    cells = [[f"{v:.3g}" if isinstance(v, float) else str(v) for v in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [heads, ["---"] * len(heads), *cells])


def _save(block):
    ((how, name),) = block.options.items()
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    earlier = "" if how == "write" else path.read_text("utf-8")
    if how == "replace":
        key = re.escape(block.text.splitlines()[0].partition(" = ")[0])
        text, count = re.subn(rf"(?m)^{key}( = .*)?\n", lambda _: block.text, earlier)
        assert count == 1, f"{name} has {count} lines for {block.text}"
    else:
        text = earlier + block.text
    path.write_text(text, "utf-8")
    if path.name == "study.toml":
        assert schema_faults(text) == []


def follow(page):
    """Run a page's blocks in the current folder. Returns all that it shows."""
    printed, output, names = [], "", {}
    for block in blocks_of(page):
        if "output" in block.options:
            printed.append((block, output))
        elif block.options.keys() & {"write", "append", "replace"}:
            _save(block)
        elif block.language == "sh" and "make" not in block.options:
            for line in block.text.splitlines():
                output = _run_command(line, "fails" in block.options)
        elif block.language == "python":
            with redirect_stdout(io.StringIO()) as out:
                exec(block.text, names)
            output = out.getvalue()
        elif block.language == "sql":
            output = _run_sql(block.text)
        else:
            # CI itself runs `make test`, and tests/app/test_installation.py the demo.
            assert page.name == "README.md" and block.language in ("sh", "powershell"), block.text
    compare_shown(page, printed)
    return [output for _, output in printed]
