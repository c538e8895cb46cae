"""Real processes, killed or starved part of the way through a refresh."""

import resource
import signal
import subprocess
import sys

import pytest

import epimart
from support import COHORT_HEADER, write_study

STUDY = '[sources.cohort]\n[analyses.rate]\ntype = "rate"'
# Stops at the step or rename named, and waits to be killed.
PAUSING = """
import contextlib, sys, time
from epimart.output import publish
from epimart.refreshing import pipeline

def pause(step):
    if step.startswith(sys.argv[2]):
        print(flush=True)
        time.sleep(60)
    return contextlib.nullcontext()

exchange = publish._exchange
publish._exchange = lambda *paths: (pause("between the swaps"), exchange(*paths))
pipeline.step_display = lambda _: pause
pipeline.refresh(sys.argv[1])
"""


def cohort(people):
    return COHORT_HEADER + "".join(f"\n{n},f,30,2020-01-01,2020-01-02,0" for n in range(people))


def people_in(folder):
    report = (folder / "output" / "reports" / "index.html").read_text()
    return epimart.query(folder, "select people from results.rate")["people"][0], report


def test_killed_at_any_stage(tmp_path, start_from):
    start_from(STUDY, cohort=cohort(10))
    before = people_in(tmp_path)
    write_study(tmp_path, STUDY, cohort=cohort(20))
    for stage in ("Loading", "Building results.rate", "Saving", "Publishing", "between the swaps"):
        with subprocess.Popen(
            [sys.executable, "-c", PAUSING, tmp_path, stage], stdout=subprocess.PIPE
        ) as process:
            assert process.stdout.readline()
            with pytest.raises(epimart.BusyError):
                epimart.refresh(tmp_path)
            (site,) = (tmp_path / "output").glob(".building*")
            assert site.stat().st_mode & 0o077 == 0
            process.send_signal(signal.SIGKILL)
        assert people_in(tmp_path) == ((20, before[1]) if stage == "between the swaps" else before)
        problems = " ".join(epimart.status(tmp_path).problems)
        assert "was interrupted" in problems
        assert ("the reports are from" in problems) == (stage == "between the swaps")
    epimart.refresh(tmp_path)
    assert epimart.status(tmp_path).ok
    assert not list((tmp_path / "output").glob(".building*"))


def limit_file_size():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))


@pytest.mark.parametrize(
    ("options", "prepare", "message"),
    [
        ([], limit_file_size, "File too large"),
        (["--memory-limit", "2MB"], None, "ran out of memory"),
    ],
)
def test_out_of_disk_or_memory(tmp_path, start_from, options, prepare, message):
    start_from(STUDY, cohort=cohort(10))
    before = people_in(tmp_path)
    write_study(tmp_path, STUDY, cohort=cohort(5000))
    command = [sys.executable, "-m", "epimart", "refresh", tmp_path, *options]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=prepare)
    assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (
        1,
        True,
        False,
    ), done.stderr
    assert people_in(tmp_path) == before
    assert epimart.status(tmp_path).runs[0]["status"] == "failed"
