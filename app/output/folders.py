"""Where a study keeps its extracts and its output."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Self

from epimart.marts.errors import StudyError
from epimart.marts.urls import is_url

Location = str | PathLike[str]

MART = "mart.duckdb"
# The same file. DuckDB names a database after its file, and under this name `mart` is only a schema.
DATABASE = "epimart.duckdb"
REPORTS = "reports"
# These hold exact values, so only their owner may read them.
PRIVATE = PREVIEW, CHECKING = "preview", "checking"


@dataclass(frozen=True)
class Folders:
    study: Path
    data: Path
    output: Path
    # In place of `data`, a folder that only a cluster can reach.
    data_url: str | None = None

    @classmethod
    def of(cls, study: Location, data: Location | None, output: Location | None) -> Self:
        folder = Path(study).expanduser()
        if folder.name == "study.toml":
            folder = folder.parent
        url = str(data) if is_url(data) else None
        return cls(
            folder,
            Path(data).expanduser() if data and not url else folder / "data",
            Path(output).expanduser() if output else folder / "output",
            url,
        )

    @property
    def data_address(self) -> str:
        return self.data_url or str(self.data.absolute())

    @property
    def mart(self) -> Path:
        return self.output / MART

    @property
    def database(self) -> Path:
        return self.output / DATABASE

    @property
    def report(self) -> Path:
        return self.output / REPORTS / "index.html"


def find_mart(study: Location, output: Location | None) -> Path:
    """A study's mart. An output folder, or the file itself, may be named instead of the study."""
    folders = Folders.of(study, None, output)
    places = [folders.mart] if output else [folders.mart, folders.study / MART, folders.study]
    for place in places:
        if place.is_file():
            return place
    raise StudyError(
        f"There is no {folders.mart}. Build it with: epimart refresh {folders.study}\n"
        "If it was built elsewhere, name that folder with --output."
    )
