"""The command line. Each command imports what it needs, so that the quick ones stay quick."""

import argparse
import atexit
import gc
import io
import json
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import epimart
from epimart.commands.scaffold import SCHEMA, TEMPLATES
from epimart.marts.engine_names import DEFAULT_ENGINE, ENGINES
from epimart.marts.engines.interrupts import interruptible
from epimart.marts.errors import EpimartError, StudyError

if TYPE_CHECKING:
    from epimart.refreshing.results import Checked, Refreshed

Arguments = argparse.Namespace
INTERRUPTED = 130


def _show_notices(result: "Checked") -> None:
    for message in result.warnings:
        print(f"Warning: {message}".replace("\n", "\n  "), file=sys.stderr)
    for name, reason in result.not_run.items():
        print(f"Not run: {name}: {reason}", file=sys.stderr)


def _show_summary(result: "Refreshed") -> None:
    paths = {
        "Mart": result.database,
        "Report": result.report,
        "Exact preview, not for release": result.preview,
        "For an output checker, not for release": result.checking,
    }
    if not result.published:
        print(f"Nothing has changed since run {result.run_id}.")
    print(*(f"{label + ':':9} {path}" for label, path in paths.items() if path), sep="\n")
    for line in (*result.withheld, *(f"{k + ':':9} {v}" for k, v in result.summary().items())):
        print(line, flush=True)


def _demo(given: Arguments) -> None:
    results = epimart.demo(given.folder, progress=True)
    print("Reports, from simulated data:")
    for template, result in results.items():
        summary = result.summary()
        people = f"{result.size.people:,} people, " if result.size.people else ""
        print(f"  {template}: {result.report.absolute()}")
        print(
            f"    {people}{result.size.tables} tables. Not run: {summary['Not run']}. "
            f"Warnings: {summary['Warnings']}."
        )
    study = next(iter(results.values())).mart.parents[1]
    print(f'Try: epimart open {study}\n     epimart query {study} "select * from results.rate"')


def _init(given: Arguments) -> None:
    path = epimart.init(
        given.template,
        given.folder,
        given.simulate,
        given.seed,
        progress=True,
        from_file=given.file,
    )
    first = "" if given.simulate else f"put your extracts in {path.parent / 'data'}, then run "
    if given.file:
        first = f"check the mapping and its {path.read_text('utf-8').count('TODO:')} TODO lines, then run "
    print(f"Wrote {path}\nNext, {first}epimart refresh {path.parent}")


def _simulate(given: Arguments) -> None:
    folder = epimart.simulate(given.study, given.people, given.seed, data=given.data)
    print(f"Simulated {given.people:,} people in {folder}")


def _check(given: Arguments) -> None:
    _show_notices(epimart.check(given.study, given.data, progress=True, engine=given.engine))
    print("The study file and the extracts pass every check.")


def _refresh(given: Arguments) -> None:
    if not given.watch:
        _refresh_once(given)
        return
    from epimart.commands.watching import changes
    from epimart.output.folders import Folders

    for _ in changes(Folders.of(given.study, given.data, given.output)):
        try:
            _refresh_once(given)
        except EpimartError as error:
            print(error, file=sys.stderr)
        print("Watching for changes. Ctrl-C stops.", file=sys.stderr, flush=True)


def _refresh_once(given: Arguments) -> None:
    options = {
        key: getattr(given, key)
        for key in ("force", "ignore_guards", "threads", "memory_limit", "spill_folder", "engine")
    }
    result = epimart.refresh(
        given.study, given.data, given.output, progress=not given.quiet, **options
    )
    if not given.quiet:
        _show_summary(result)
    if result.published or not given.quiet:
        _show_notices(result)
    if given.profile:
        total = sum(seconds for _, seconds in result.timings)
        for step, seconds in sorted(result.timings, key=lambda timing: -timing[1]):
            print(f"{seconds:8.2f} s {seconds / total:4.0%}  {step}")


def _status(given: Arguments) -> int:
    status = epimart.status(
        given.study, given.data, given.output, max_age_hours=given.max_age_hours
    )
    if given.json or given.format == "json":
        print(json.dumps(vars(status), indent=2))
        return int(not status.ok)
    print("\n".join(status.problems) or f"Up to date, from run {status.mart_run_id}.")
    for run in status.runs:
        kept = " (kept)" if run["run_id"] in status.kept_runs else ""
        message = run.get("message", "").partition("\n")[0]
        print(f"  {run['run_id']}  {run['status']}{kept}  {message}".rstrip())
    return int(not status.ok)


def _schedule(given: Arguments) -> None:
    print(
        epimart.schedule(
            given.study,
            given.data,
            given.output,
            at=given.at,
            every=given.every,
            scheduler=given.scheduler,
            engine=given.engine,
        )
    )


def _diff(given: Arguments) -> None:
    changes = epimart.diff(given.study, given.run_id, output=given.output)
    if given.format == "csv":
        changes.to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    for relation, rows in changes.groupby("relation"):
        shown = rows.drop(columns="relation").head(10).fillna("").to_string(index=False)
        print(f"{relation}: {len(rows):,} changed\n{shown}\n")
    print("To list every change, add --format csv." if len(changes) else "No result has changed.")


def _rollback(given: Arguments) -> None:
    print(
        "The mart and reports are now those of run "
        f"{epimart.rollback(given.study, given.run_id, output=given.output)}."
    )


def _query(given: Arguments) -> None:
    from epimart.commands.shell import print_result, run_script
    from epimart.marts.engines.engine import Engine
    from epimart.output.folders import find_mart

    with Engine.read(mart := find_mart(given.study, given.output)) as engine:
        if given.sql is not None:
            print_result(engine, given.sql, given.format)
        elif sys.stdin.isatty():
            from epimart.commands.prompting import prompt

            prompt(engine, mart, given.format)
        else:
            run_script(engine, sys.stdin.read(), given.format)


def _explain(given: Arguments) -> None:
    print(epimart.explain(given.study, given.person, output=given.output))


def _show(given: Arguments) -> None:
    tables = epimart.tables(given.study, output=given.output)
    if given.table is None:
        print(tables)
    else:
        print(tables[given.table].exact if given.exact else tables[given.table])


def _open(given: Arguments) -> None:
    from epimart.commands.showing import open_report

    print(f"Opened {open_report(given.study, given.output, is_exact=given.exact)}")


def _test(given: Arguments) -> int:
    tested = epimart.test(given.study, given.data)
    for patient, differences in tested.failures.items():
        print(f"{patient} is not as expected:", *differences, sep="\n  ")
    total = len(tested.patients)
    print(f"{total - len(tested.failures)} of {total} invented patients are as expected.")
    return int(not tested.ok)


def _schema(given: Arguments) -> None:
    if not given.file:
        print(SCHEMA.read_text("utf-8"), end="")
    elif given.file.suffix == ".json":
        given.file.write_bytes(SCHEMA.read_bytes())
    else:
        raise StudyError(f"Name a file that ends in .json, such as {given.file / SCHEMA.name}")


def _describe(given: Arguments) -> None:
    print(epimart.describe(given.study, given.relation, output=given.output))


def _parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(prog="epimart", description=epimart.__doc__)
    parser.add_argument("--version", action="version", version=f"epimart {epimart.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        run: Callable[[Arguments], int | None], text: str, *shared: str
    ) -> argparse.ArgumentParser:
        each = commands.add_parser(run.__name__.lstrip("_"), help=text, description=text)
        each.set_defaults(run=run)
        if shared:
            each.add_argument("study", metavar="STUDY", help="a folder with a study.toml")
        for name in shared:
            each.add_argument(f"--{name}", metavar="DIR", help=f"default: STUDY/{name}")
        return each

    demo = command(_demo, "Run every template on simulated data")
    demo.add_argument("folder", metavar="DIR", nargs="?", default="epimart-demo")
    init = command(_init, "Start a study from a template")
    init.add_argument("template", metavar="TEMPLATE", help=", ".join(TEMPLATES))
    init.add_argument("folder", metavar="DIR")
    init.add_argument("--simulate", metavar="PEOPLE", type=int, help="write simulated extracts too")
    init.add_argument("--seed", metavar="N", type=int, default=1, help="default: 1")
    init.add_argument(
        "--from", dest="file", metavar="FILE", help="draft a mapping for this line list"
    )
    simulate = command(_simulate, "Simulate extracts for a study that extends a template", "data")
    simulate.add_argument("people", metavar="PEOPLE", type=int)
    simulate.add_argument("--seed", metavar="N", type=int, default=1, help="default: 1")
    schema = command(_schema, "Print or write the JSON Schema of study.toml, for an editor")
    schema.add_argument("file", metavar="FILE", nargs="?", type=Path)
    command(_test, "Run the study on its invented patients, in STUDY/tests", "data")
    check = command(_check, "Check the study file and the extracts, and publish nothing", "data")
    refresh = command(_refresh, "Build the mart and the reports", "data", "output")
    refresh.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    refresh.add_argument("--watch", action="store_true", help="refresh again at each change")
    refresh.add_argument("--force", action="store_true", help="rebuild what has not changed too")
    refresh.add_argument(
        "--ignore-guards", action="store_true", help="publish despite max_shrink and max_age_days"
    )
    refresh.add_argument("--profile", action="store_true", help="show where the time went")
    refresh.add_argument("--threads", metavar="N", type=int)
    refresh.add_argument("--memory-limit", metavar="SIZE", help="such as 4GB")
    refresh.add_argument(
        "--spill-folder", metavar="DIR", help="for work that does not fit in memory"
    )
    show = command(_show, "Print a table of the report, or list them", "output")
    show.add_argument("table", metavar="TABLE", nargs="?")
    for each in (show, command(_open, "Open the report in a browser", "output")):
        each.add_argument(
            "--exact", action="store_true", help="the preview, which is not for release"
        )
    status = command(
        _status, "Show the last runs. Exits with 1 if something needs attention", "data", "output"
    )
    status.add_argument("--format", choices=("text", "json"), default="text")
    status.add_argument("--json", action="store_true", help="the same as --format json")
    status.add_argument(
        "--max-age-hours", metavar="HOURS", type=float, help="since the last good run"
    )
    schedule = command(
        _schedule, "Print an entry for cron, systemd or Task Scheduler", "data", "output"
    )
    schedule.add_argument("--at", metavar="HH:MM", default="06:00")
    schedule.add_argument("--every", choices=("hour", "day", "week"), default="day")
    schedule.add_argument("--scheduler", choices=("cron", "systemd", "windows"))
    for each in (check, refresh, schedule):
        each.add_argument(
            "--engine", choices=ENGINES, help=f"default: the study file's, or {DEFAULT_ENGINE}"
        )
    diff = command(_diff, "Show the results that have changed since an earlier run", "output")
    diff.add_argument("--format", choices=("text", "csv"), default="text")
    for each in (diff, command(_rollback, "Publish an earlier run again", "output")):
        each.add_argument(
            "run_id", metavar="RUN", nargs="?", help="default: the run before this one"
        )
    query = command(_query, "Run read-only SQL on the mart", "output")
    query.add_argument("sql", metavar="SQL", nargs="?", help="if absent, a prompt opens")
    query.add_argument("--format", choices=("table", "csv", "json", "parquet"), default="table")
    explain = command(_explain, "Show one person's timeline, and why they are in or out", "output")
    explain.add_argument("person", metavar="PERSON", help="a person_id")
    describe = command(_describe, "Show relations, columns, lineage and SQL", "output")
    describe.add_argument("relation", metavar="RELATION", nargs="?")
    return parser, commands.choices


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:
        # Searching the imported libraries for garbage takes a fifth of a small refresh.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output is a data file, whatever the locale of cron or of Windows.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    parser, commands = _parser()
    if words and words[0] in commands:
        # Only this way may SQL follow an option, as in `query STUDY --format csv SQL`.
        given = commands[words[0]].parse_intermixed_args(words[1:])
    else:
        given = parser.parse_args(words or ["--help"])
    if threading.current_thread() is threading.main_thread():
        # A scheduler's request to stop then clears up as Ctrl-C does.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with interruptible():
            return given.run(given) or 0
    except EpimartError as error:
        print(error, file=sys.stderr)
        return error.exit_code
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"{error.filename or 'A file'} cannot be used: {error.strerror}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return INTERRUPTED
    return 0
