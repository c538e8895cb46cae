"""Running a study on its invented patients, with no real data."""

from dataclasses import dataclass, replace

from epimart.commands.testing.comparing import differences, relations_read
from epimart.commands.testing.inventing import as_extracts, with_places
from epimart.marts.engine_names import DEFAULT_ENGINE
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError, StudyError
from epimart.marts.progress import Progress
from epimart.marts.study.patients import TESTS, read_patients
from epimart.marts.study_file import read_study
from epimart.output.folders import Folders, Location
from epimart.output.run_history import CurrentRun
from epimart.refreshing.pipeline import trial_build


@dataclass(frozen=True)
class Tested:
    ok: bool
    patients: list[str]
    # For each patient who is not as expected, how they differ.
    failures: dict[str, list[str]]


def test(study: Location, data: Location | None = None) -> Tested:
    """Compare what the study makes of the patients in STUDY/tests with what they expect.

    `data` is read only for codelists and vocabularies that are kept there.
    """
    folders = Folders.of(study, data, None)
    definition = read_study(folders.study)
    if definition.people_table not in definition.tables:
        raise StudyError("This study has only aggregate tables, so it has no patients to test.")
    if not (patients := read_patients(folders.study)):
        raise StudyError(
            f"There are no invented patients in {folders.study / TESTS}. Write them in a .toml file "
            "there, as the manual's page on testing a study shows."
        )
    invented, frames = as_extracts(definition, patients)
    try:
        with trial_build(
            invented, folders, CurrentRun(Progress()), frames, DEFAULT_ENGINE
        ) as build:
            replace(build, only=relations_read(patients), guards=False).run(saved=True)
            with Engine.read(build.job.new_mart) as engine:
                found = {each.name: differences(each, engine) for each in patients}
    except DataError as error:
        raise DataError(with_places(str(error), patients)) from None
    failures = {name: lines for name, lines in found.items() if lines}
    return Tested(not failures, list(found), failures)


# So that pytest does not take it for a test of its own.
test.__test__ = False  # type: ignore[attr-defined]
