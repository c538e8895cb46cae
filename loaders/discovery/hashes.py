"""Hashing files, without reading again those that have not changed."""

import hashlib
import json
import time
from contextlib import suppress
from pathlib import Path

# A file changed twice within one tick of its file system's clock would keep its times.
SETTLED_SECONDS = 2


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Hashes:
    """Hashes of files, remembered while a file's size, inode and both its times stay the same."""

    def __init__(self, store: Path | None = None) -> None:
        self._store = store
        self._known: dict[str, str] = {}
        self._used: dict[str, str] = {}
        with suppress(OSError, ValueError):
            self._known = dict(json.loads(store.read_text("utf-8"))) if store else {}

    def of(self, path: Path) -> str:
        about = path.stat()
        key = f"{path.resolve()} {about.st_size} {about.st_ino} {about.st_mtime_ns} {about.st_ctime_ns}"
        is_settled = time.time() - about.st_ctime > SETTLED_SECONDS
        digest = self._used.get(key) or self._known.get(key) or sha256(path)
        if is_settled:
            self._used[key] = digest
        return digest

    def save(self) -> None:
        if self._store and self._used != self._known:
            self._store.write_text(json.dumps(self._used), "utf-8")
