"""Waiting for a study's files or extracts to change."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from time import sleep

from epimart.loaders.discovery.files import find_files
from epimart.loaders.discovery.inventory import find_codelist_files
from epimart.marts.errors import EpimartError
from epimart.marts.study.extending import STUDY_FILE, study_folders
from epimart.marts.study_file import read_study
from epimart.marts.urls import is_url
from epimart.output.folders import Folders

POLL_SECONDS = 0.5

Snapshot = dict[Path, tuple[int, int, int]]


class _Watched:
    """What a refresh reads on this machine, as far as the study file can be read."""

    def __init__(self, folders: Folders) -> None:
        self.folders, self.homes, self.patterns = folders, [folders.study], set[str]()
        self.codelists: list[Path] = []

    def read_again(self) -> None:
        with suppress(EpimartError, OSError):
            self.homes = study_folders(self.folders.study)
            study = read_study(self.folders.study)
            lists = find_codelist_files(study, self.folders.study, self.folders.data)
            self.codelists = [path for paths in lists.values() for path in paths]
            self.patterns = {each.pattern(name) for name, each in study.sources.items()}
            self.patterns |= {join.path for each in study.sources.values() for join in each.join}

    def _paths(self) -> Iterator[Path]:
        yield from self.codelists
        for home in self.homes:
            yield from (home / STUDY_FILE, *(home / "sql").rglob("*.sql"))
        for pattern in filter(None, self.patterns):
            with suppress(EpimartError, OSError):
                for path in () if is_url(pattern) else find_files(self.folders.data, pattern):
                    yield from (path, *path.rglob("*"))

    def snapshot(self) -> Snapshot:
        found = {}
        for path in self._paths():
            with suppress(OSError):
                about = path.stat()
                found[path] = about.st_size, about.st_mtime_ns, about.st_ino
        return found


def changes(folders: Folders) -> Iterator[None]:
    """Yields at once, and then whenever files have changed and have come to rest."""
    watched = _Watched(folders)
    while True:
        watched.read_again()
        seen = earlier = watched.snapshot()
        yield
        # A file that is still being written differs from one look to the next.
        while True:
            sleep(POLL_SECONDS)
            if (now := watched.snapshot()) == earlier != seen:
                break
            earlier = now
