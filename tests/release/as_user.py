"""What a user does with epimart, as a script that runs with a release's code or with today's.

    python as_user.py ACTION JSON_LIST_OF_ARGUMENTS

Most actions return facts: a value under the name of the thing that it describes. Each argument,
flag, field and column is a fact of its own, so that adding one changes no other.
"""

import argparse
import dataclasses
import inspect
import io
import json
import runpy
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import duckdb
import numpy as np
import pandas as pd

import epimart

QUERY = "select cohort, step, description, remaining from results.attrition order by all"


def facts_of(name, value):
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, pd.DataFrame):
        value = value.astype(object).where(value.notna(), None).to_dict("list")
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {name: value}
    facts = {name: "present"}
    for key, part in value.items():
        facts |= facts_of(f"{name}.{key}", part)
    return facts


def fields_of(name, result):
    return {
        f"{name}.{field.name}": type(getattr(result, field.name)).__name__
        for field in dataclasses.fields(result)
    }


def command(*words):
    """The exit code and output of `python -m epimart`, without the cost of a new process."""
    output, code = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), 0
    with (
        patch.object(sys, "argv", ["epimart", *map(str, words)]),
        redirect_stdout(output),
        redirect_stderr(io.StringIO()),
    ):
        try:
            runpy.run_module("epimart", run_name="__main__")
        except SystemExit as stop:
            code = stop.code or 0
    output.seek(0)
    return code, output.read()


# ---- Studies ----


def build_study(folder, study):
    """Publishes one run after each set of edits, then uses the workspace. Returns the runs."""
    folder = Path(folder)
    epimart.init(study["template"], folder, simulate=study["people"], seed=3)
    for name, text in study["appended"].items():
        (folder / name).parent.mkdir(exist_ok=True)
        with (folder / name).open("a", encoding="utf-8") as file:
            file.write(f"{text}\n")
    runs = []
    for edits in study["edits_before_each_run"]:
        text = (folder / "study.toml").read_text(encoding="utf-8")
        for old, new in edits.items():
            assert text.count(old) == 1, f"study.toml must have this once: {old}"
            text = text.replace(old, new)
        (folder / "study.toml").write_text(text, encoding="utf-8")
        runs.append(epimart.refresh(folder))
    if study["workspace_sql"]:
        with duckdb.connect(runs[-1].mart) as mart:
            mart.execute(study["workspace_sql"])
    return {"run_ids": [run.run_id for run in runs], "facts": read_study(folder)}


def refresh_each(folders):
    for folder in folders:
        epimart.refresh(folder)


def read_study(folder):
    """Everything that looks at an output folder without changing it."""
    status = epimart.status(folder)
    facts = facts_of("status()", status)
    # Other code makes any output stale, and these three say so.
    for field in ("ok", "stale", "problems"):
        facts[f"status().{field}"] = type(getattr(status, field)).__name__
    printed = json.loads(command("status", folder, "--format", "json")[1])
    facts |= {f"epimart status --format json: {key}": "present" for key in printed}

    facts |= facts_of("query()", epimart.query(folder, QUERY))
    facts |= facts_of("query(parameters)", epimart.query(folder, "select ? + 1 as two", [1]))
    with epimart.connect(folder) as connection:
        facts["connect()"] = [list(row) for row in connection.exec_driver_sql(QUERY)]
    for form in ("csv", "json"):
        facts[f"epimart query --format {form}"] = command("query", folder, "--format", form, QUERY)
    if status.kept_runs:
        facts |= facts_of("diff()", epimart.diff(folder))
        facts["epimart diff --format csv"] = command("diff", folder, "--format", "csv")
    return facts


# ---- The interface ----


def main_parser():
    with patch.object(
        argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit
    ) as parse:
        command("--help")
    return parse.call_args.args[0]


def parser_facts(name, parser):
    facts = {name: "present"}
    required, positions = [], 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, subparser in action.choices.items():
                facts |= parser_facts(f"{name} {word}", subparser)
            continue
        spellings = action.option_strings
        if not spellings:
            positions += 1
            spellings = [f"argument {positions}"]
        if action.required:
            required.append(spellings[0])
        for spelling in spellings:
            kind = getattr(action.type, "__name__", "str")
            facts[f"{name} {spelling}"] = f"{kind}, nargs {action.nargs}, default {action.default}"
            facts |= {f"{name} {spelling} {choice}": "present" for choice in action.choices or ()}
    return facts | {f"{name}: required arguments": required}


def signature_facts(name, function):
    facts, required = {}, []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind != parameter.POSITIONAL_ONLY:
            facts[f"{name}({parameter.name}=)"] = repr(parameter.default)
        if parameter.kind != parameter.KEYWORD_ONLY:
            facts[f"{name}({parameter.name}): position"] = position
        if parameter.default is parameter.empty:
            required.append(parameter.name)
    return facts | {f"{name}: required arguments": required}


def python_facts():
    facts = {}
    for short_name in epimart.__all__:
        name, value = f"epimart.{short_name}", getattr(epimart, short_name)
        facts[name] = "present"
        if inspect.isclass(value):
            facts |= {f"{name} is a {base.__name__}": True for base in value.__mro__}
            facts[f"{name}.exit_code"] = getattr(value, "exit_code", None)
        elif callable(value):
            facts |= signature_facts(name, value)
    return facts


def cox_facts():
    random, rows = np.random.default_rng(1), 400
    data = pd.DataFrame(
        {
            "start": random.integers(0, 5, rows),
            "stop": random.integers(5, 60, rows),
            "died": random.random(rows) < 0.4,
            "age": np.where(random.random(rows) < 0.02, np.nan, random.uniform(20, 90, rows)),
            "smoker": random.random(rows) < 0.3,
            "arm": random.choice(["a", "b", "c"], rows),
            "site": random.choice(["north", "south"], rows),
            "weight": random.uniform(0.5, 3, rows),
            "household": random.integers(0, 150, rows),
        }
    )
    data["left"] = ~data["died"] & (random.random(rows) < 0.3)
    options = {
        "plain": {},
        "stratified": {"start": "start", "strata": "site", "ties": "breslow", "robust": True},
        "weighted": {"weights": "weight", "cluster": "household", "confidence_level": 0.9},
        "competing": {"competing": "left"},
        "tested": {"splines": {"age": 4}, "reference": {"arm": "b"}, "tests": True},
    }
    facts = {}
    for name, given in options.items():
        covariates = ["age", "smoker", "arm", ["smoker", "arm"]]
        result = epimart.fit_cox(data, "stop", "died", covariates, **given)
        facts |= facts_of(f"fit_cox({name})", result)
    return facts


def session_facts(folder):
    """A study started from nothing, with its data and output in places of their own."""
    study, data, output = folder / "study", folder / "extracts", folder / "published"
    facts = {"init()": epimart.init("line-list", study, 30).name}
    (study / "data").rename(data)
    (study / "study.toml").write_text('title = "Small"\n[sources.cohort]\n', encoding="utf-8")
    facts |= fields_of("check()", epimart.check(study, data))
    refreshed = epimart.refresh(study, data, output)
    facts |= fields_of("refresh()", refreshed)
    for field in ("mart", "report"):
        facts[f"refresh().{field}: path"] = getattr(refreshed, field).relative_to(folder).as_posix()
    facts["refresh().published, with no change"] = epimart.refresh(study, data, output).published
    facts["schedule()"] = epimart.schedule(study, at="07:15", scheduler="cron").replace(
        str(folder), "FOLDER"
    )

    places = {"STUDY": study, "DATA": data, "OUTPUT": output, "NEW": folder / "new"}
    places |= {"FILE": data / "cohort.csv", "SPILL": folder}
    for line in (
        "--version",
        "init line-list NEW --from FILE",
        "check STUDY --data DATA --engine duckdb",
        "check STUDY",
        "refresh STUDY --data DATA --output OUTPUT --force --quiet --ignore-guards --profile "
        "--threads 1 --memory-limit 1GB --spill-folder SPILL",
        "status STUDY --output OUTPUT --json --max-age-hours 1",
        "status STUDY",
        "schedule STUDY --every week --scheduler systemd",
        "describe STUDY results.attrition --output OUTPUT",
        "query STUDY --output OUTPUT nonsense",
        "diff STUDY --output OUTPUT",
        "rollback STUDY --output OUTPUT",
    ):
        words = [places.get(word, word) for word in line.split()]
        facts[f"exit code of: epimart {line}"] = command(*words)[0]
    return facts


def use_interface(folder):
    facts = parser_facts("epimart", main_parser()) | python_facts()
    return facts | cox_facts() | session_facts(Path(folder))


if __name__ == "__main__":
    action = {
        each.__name__: each for each in (build_study, refresh_each, read_study, use_interface)
    }[sys.argv[1]]
    result = action(*json.loads(sys.argv[2]))
    modules = [module for name, module in sys.modules.items() if name.split(".")[0] == "epimart"]
    print(json.dumps({"result": result, "modules": [module.__file__ for module in modules]}))
