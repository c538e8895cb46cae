"""Starting a study from a template, and the demonstration that runs them all."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from epimart.commands.simulating import check_size, mark_simulated, write_extracts
from epimart.marts.errors import StudyError, suggest
from epimart.marts.loaded import SIMULATED_MARKER

if TYPE_CHECKING:
    from epimart.output.folders import Location
    from epimart.refreshing.results import Refreshed

SCHEMA = Path(__file__).parents[1] / "study.schema.json"
# Each template, with the number of people that the demonstration simulates.
TEMPLATES = {
    "line-list": 20_000,
    "global-risk": 40_000,
    "western-cape": 30_000,
    "post-covid": 50_000,
    "incidence": 50_000,
    "new-users": 40_000,
}


def init(
    template: str,
    folder: "Location",
    simulate: int | None = None,
    seed: int = 1,
    *,
    progress: bool = False,
    from_file: "Location | None" = None,
) -> Path:
    """Write a template's study into `folder`, with extracts of `simulate` people if asked."""
    from epimart.marts.study.extending import TEMPLATE_FOLDER
    from epimart.refreshing.display import step_display

    if template not in TEMPLATES:
        raise StudyError(f'There is no template "{template}". {suggest(template, TEMPLATES)}')
    check_size(simulate, seed)
    origin, study = TEMPLATE_FOLDER / template, Path(folder).expanduser()
    data = study / "data"
    files = {study / p.relative_to(origin): p for p in sorted(origin.rglob("*")) if p.is_file()}
    if from_file:
        # The template's invented patients would not fit the draft.
        files = {path: source for path, source in files.items() if path.parent.name != "tests"}
    files[study / SCHEMA.name] = SCHEMA
    taken = [path for path in files if path.exists()]
    if simulate and data.is_dir():
        taken += data.iterdir()
    if taken:
        raise StudyError(f"{taken[0]} exists already, and was left alone. Choose another folder.")
    draft = None
    if from_file:
        from epimart.commands.drafting import draft_mapping

        if template != "line-list" or simulate:
            raise StudyError("--from drafts a mapping for line-list only, and not with --simulate.")
        draft = draft_mapping(Path(from_file).expanduser())
    data.mkdir(parents=True, exist_ok=True)
    for path, source in files.items():
        path.parent.mkdir(exist_ok=True)
        shutil.copyfile(source, path)
    # By this line, editors find the schema.
    text = f"#:schema ./{SCHEMA.name}\n" + (study / "study.toml").read_text("utf-8")
    if draft:
        start, end = text.index("# Reads data/cohort"), text.index("# `optional` leaves")
        rest = text[end:].replace("[conditions]\n", f"[conditions]\n{draft[1]}")
        text = f"{text[:start]}{draft[0]}\n{rest}"
    (study / "study.toml").write_text(text, "utf-8")
    if simulate:
        mark_simulated(data, template, simulate, seed)
        with step_display(progress)(f"Simulating {simulate:,} people for {template}"):
            write_extracts(template, data, simulate, seed)
    return study / "study.toml"


def demo(folder: "Location" = "epimart-demo", *, progress: bool = False) -> dict[str, "Refreshed"]:
    """Run every template on simulated data. Run again, it keeps any edits to the studies."""
    from epimart.refreshing.display import step_display
    from epimart.refreshing.pipeline import refresh

    results = {}
    for template, people in TEMPLATES.items():
        study = Path(folder).expanduser() / template
        with step_display(progress)(f"Simulating and refreshing {template}"):
            if not (study / "data" / SIMULATED_MARKER).exists():
                init(template, study, people)
            results[template] = refresh(study)
    return results
