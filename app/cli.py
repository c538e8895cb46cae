"""The command line. Each command imports what it needs, so that the quick ones stay quick."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import epimart
from epimart.marts.errors import EpimartError
from epimart.scaffold import TEMPLATES

if TYPE_CHECKING:
    from epimart.pipeline import Checked

Arguments = argparse.Namespace
INTERRUPTED = 130


def _show_notices(result: "Checked") -> None:
    for message in result.warnings:
        print(f"Warning: {message}", file=sys.stderr)
    for name, reason in result.not_run.items():
        print(f"Not run: {name}: {reason}", file=sys.stderr)


def _demo(given: Arguments) -> None:
    results = epimart.demo(given.folder, progress=True)
    print("Reports, from simulated data:")
    for template, result in results.items():
        print(f"  {template}: {result.report.absolute()}")
    study = next(iter(results.values())).mart.parents[1]
    print(f'Try: epimart query {study} "select * from results.rate"')


def _init(given: Arguments) -> None:
    path = epimart.init(given.template, given.folder, given.simulate, given.seed, progress=True)
    extracts = "" if given.simulate else f"put your extracts in {path.parent / 'data'}, then run "
    print(f"Wrote {path}\nNext, {extracts}epimart refresh {path.parent}")


def _check(given: Arguments) -> None:
    _show_notices(epimart.check(given.study, given.data, progress=True))
    print("The study file and the extracts pass every check.")


def _refresh(given: Arguments) -> None:
    result = epimart.refresh(given.study, given.data, given.output, progress=not given.quiet)
    _show_notices(result)
    if not given.quiet:
        print(f"Mart:   {result.mart}\nReport: {result.report}")


def _query(given: Arguments) -> None:
    from epimart.folders import find_mart
    from epimart.marts.engine import Engine
    from epimart.shell import print_result, prompt

    with Engine.read(find_mart(given.study, given.output)) as engine:
        if given.sql is None:
            prompt(engine, given.format)
        else:
            print_result(engine, given.sql, given.format)


def _describe(given: Arguments) -> None:
    print(epimart.describe(given.study, given.relation, output=given.output))


def _parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(prog="epimart", description=epimart.__doc__)
    parser.add_argument("--version", action="version", version=f"epimart {epimart.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        run: Callable[[Arguments], None], text: str, *shared: str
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
    command(_check, "Check the study file and the extracts, and publish nothing", "data")
    refresh = command(_refresh, "Build the mart and the reports", "data", "output")
    refresh.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    query = command(_query, "Run read-only SQL on the mart", "output")
    query.add_argument("sql", metavar="SQL", nargs="?", help="if absent, a prompt opens")
    query.add_argument("--format", choices=("table", "csv", "json", "parquet"), default="table")
    describe = command(_describe, "Show relations, columns, lineage and SQL", "output")
    describe.add_argument("relation", metavar="RELATION", nargs="?")
    return parser, commands.choices


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output is a data file, whatever the locale of cron or of Windows.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    parser, commands = _parser()
    if words and words[0] in commands:
        # Only this way may SQL follow an option, as in `query STUDY --format csv SQL`.
        given = commands[words[0]].parse_intermixed_args(words[1:])
    else:
        given = parser.parse_args(words or ["--help"])
    try:
        given.run(given)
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
