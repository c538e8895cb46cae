"""The interactive prompt for ad hoc SQL, with history, completion and a pager."""

import io
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.application import get_app
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.filters import Condition
from prompt_toolkit.history import FileHistory, History, InMemoryHistory

from epimart.commands.querying import sql_errors
from epimart.commands.shell import print_result
from epimart.marts.engines.engine import CATALOGUE, Engine
from epimart.marts.engines.interrupts import interruptible
from epimart.marts.errors import StudyError
from epimart.marts.sqltext import identifier
from epimart.output.run_history import LOGS

HISTORY_FILE = "queries.txt"
MOST_ROWS_PAGED = 10_000
_LEAVING = ("exit", "quit", ".exit", ".quit", "\\q")


class Names(Completer):
    """Relations, and the columns of those that the query names."""

    def __init__(self, columns: Mapping[str, Sequence[tuple[str, str]]]) -> None:
        """`columns` has each relation's, with their comments."""
        self.columns = columns

    @classmethod
    def of(cls, engine: Engine) -> "Names":
        columns: dict[str, list[tuple[str, str]]] = {}
        for relation, name, comment in engine.rows(
            "select schema_name || '.' || table_name, column_name, coalesce(comment, '') "
            f"from duckdb_columns() where database_name = '{CATALOGUE}' "
            "and schema_name <> 'epimart_store' order by 1, column_index"
        ):
            columns.setdefault(relation, []).append((name, comment))
        return cls(columns)

    def get_completions(self, document: Document, _: CompleteEvent) -> Iterator[Completion]:
        before = document.text_before_cursor.lower()
        word = re.split(r"[^\w.]", before)[-1]
        if not re.search(r"\b(from|join|describe|summarize)\s+$", before.removesuffix(word)):
            yield from self._columns(document.text, word.rpartition(".")[2], word)
        for relation in self.columns:
            if relation.startswith(word) or relation.partition(".")[2].startswith(word):
                yield Completion(relation, -len(word))

    def _columns(self, query: str, start: str, word: str) -> Iterator[Completion]:
        if any(relation.startswith(word.partition(".")[0] + ".") for relation in self.columns):
            return
        named = [each for each in re.findall(r"\w+\.\w+", query.lower()) if each in self.columns]
        comments = dict(
            each for relation in named or self.columns for each in self.columns[relation]
        )
        for name, comment in comments.items():
            if name.lower().startswith(start):
                text = name if name.isidentifier() else identifier(name)
                yield Completion(text, -len(start), display_meta=comment if named else "")


def history_beside(mart: Path) -> History:
    """Queries may name people, so they are kept in logs/, which only its owner can read."""
    with suppress(OSError):
        (path := mart.parent / LOGS / HISTORY_FILE).touch(0o600)
        return FileHistory(path)
    return InMemoryHistory()


def _is_whole(text: str) -> bool:
    return not text.strip() or text.rstrip().endswith(";") or text.strip() in _LEAVING


def page(text: str) -> None:
    """Through a pager, if it does not fit the screen."""
    size, lines = shutil.get_terminal_size(), text.splitlines()
    fits = len(lines) < size.lines and max(map(len, lines), default=0) <= size.columns
    usual = "less -SRX" if shutil.which("less") else "more" if shutil.which("more") else ""
    if (
        fits
        or not sys.stdout.isatty()
        or not (pager := os.environ.get("PAGER", usual))
        or subprocess.run(pager, shell=True, input=text.encode(), check=False).returncode > 0
    ):
        print(text, end="")


def _show(engine: Engine, sql: str, output_format: str) -> None:
    if output_format != "table":
        print_result(engine, sql, output_format)
        return
    with sql_errors(engine), redirect_stdout(io.StringIO()) as text:
        if (result := engine.connection.sql(sql)) is not None:
            result.show(max_rows=MOST_ROWS_PAGED, max_width=100_000)
    page(text.getvalue())


def prompt(engine: Engine, mart: Path, output_format: str) -> None:
    session: PromptSession[str] = PromptSession(
        "epimart> ",
        history=history_beside(mart),
        completer=Names.of(engine),
        complete_while_typing=False,
        multiline=Condition(lambda: not _is_whole(get_app().current_buffer.text)),
        prompt_continuation="     ... ",
    )
    print(
        "End each query with ; and leave with Ctrl-D. Tab completes a name, and ↑ recalls a query."
    )
    while True:
        try:
            if (sql := session.prompt().strip()).rstrip(";") in _LEAVING:
                return
            if sql:
                # Again, since the prompt takes signals over while it waits.
                with interruptible():
                    _show(engine, sql, output_format)
        except StudyError as error:
            print(error, file=sys.stderr)
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
