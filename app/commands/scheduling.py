"""An entry that makes the system's scheduler refresh a study."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from epimart.backends.choice import backend_of, choose_engine
from epimart.marts.errors import StudyError
from epimart.marts.sqltext import snake_case
from epimart.marts.study_file import read_study
from epimart.output.folders import Folders, Location

# The most characters that schtasks takes after /TR.
LONGEST_WINDOWS_COMMAND = 261


def schedule(
    study: Location,
    data: Location | None = None,
    output: Location | None = None,
    *,
    at: str = "06:00",
    every: str = "day",
    scheduler: str | None = None,
    engine: str | None = None,
) -> str:
    """Its paths are absolute, since a scheduler gives no PATH and no working folder to rely on."""
    folders = Folders.of(study, data, output)
    definition = read_study(folders.study)
    sources = definition.sources.values()
    if not (time := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", at)) or every not in (
        "hour",
        "day",
        "week",
    ):
        raise StudyError('Give --at a time such as 06:30, and --every "hour", "day" or "week".')
    hour, minute = int(time[1]), int(time[2])
    place, results = (str(path.absolute()) for path in (folders.study, folders.output))
    command = [
        sys.executable,
        "-m",
        "epimart",
        "refresh",
        place,
        "--data",
        folders.data_address,
        "--output",
        results,
        "--quiet",
        *(["--engine", engine] if engine else []),
    ]
    name = f"epimart-{snake_case(folders.study.resolve().name)}"
    variables = sorted(
        {v for source in sources for v in (source.url_env, source.password_env) if v}
    )
    backend = backend_of(choose_engine(definition, engine, None))
    variables += [name for name in backend.ENVIRONMENT_VARIABLES if name in os.environ]
    notes = [f"The job's environment needs {', '.join(variables)}."] if variables else []
    scheduler = scheduler or ("windows" if sys.platform == "win32" else "cron")
    if scheduler == "windows":
        often = {"hour": "HOURLY", "day": "DAILY", "week": "WEEKLY"}[every]
        task = ["schtasks", "/Create", "/TN", name, "/SC", often, "/ST", f"{hour:02}:{minute:02}"]
        script = Path(place) / f"{name}.cmd"
        return "\n".join([*(f"REM {note}" for note in notes), *_on_windows(task, command, script)])
    if scheduler == "systemd":
        line = shlex.join(command).replace("%", "%%").replace("$", "$$")
        weekday = "Mon " if every == "week" else ""
        when = f"{weekday}*-*-* {'*' if every == 'hour' else f'{hour:02}'}:{minute:02}:00"
        return (
            "".join(f"# {note}\n" for note in notes)
            + f"# ~/.config/systemd/user/{name}.service\n[Service]\nType=oneshot\nExecStart={line}\n\n"
            f"# ~/.config/systemd/user/{name}.timer\n[Timer]\nOnCalendar={when}\nPersistent=true\n\n"
            f"[Install]\nWantedBy=timers.target\n\n# Then: systemctl --user enable --now {name}.timer"
        )
    when = f"{minute} {'*' if every == 'hour' else hour} * * {1 if every == 'week' else '*'}"
    # cron ends a command at a percent sign, even one in quotation marks.
    line = shlex.join(command).replace("%", "'\\%'")
    return "\n".join(
        [*(f"# {note}" for note in ["Add this with: crontab -e", *notes]), f"{when} {line}"]
    )


def _on_windows(task: list[str], command: list[str], script: Path) -> list[str]:
    """Lines for the command prompt. A command that is too long for a task goes into a script."""
    line = subprocess.list2cmdline(command)
    if len(line) <= LONGEST_WINDOWS_COMMAND:
        return [subprocess.list2cmdline([*task, "/TR", line])]
    if len(f'"{script}"') > LONGEST_WINDOWS_COMMAND:
        raise StudyError(
            f"Task Scheduler takes up to {LONGEST_WINDOWS_COMMAND} characters, and the path of "
            f"{script.parent} is too long. Move the study to a shorter one."
        )
    # In a script, a percent sign is written twice.
    quoted = " ".join(f'"{word}"' for word in command).replace("%", "%%")
    return [f'> "{script}" echo {quoted}', subprocess.list2cmdline([*task, "/TR", f'"{script}"'])]
