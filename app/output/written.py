"""The files that a refresh wrote into a folder. Any others there are the user's, and are kept."""

import hashlib
import json
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

# Each one's name and hash.
WRITTEN_LIST = ".written"


def written(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        return dict(json.loads((folder / WRITTEN_LIST).read_text("utf-8")))
    return {}


def _hash(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def list_written(folder: Path) -> None:
    if not (folder / WRITTEN_LIST).exists():
        hashes = {path.name: _hash(path) for path in sorted(folder.iterdir())}
        (folder / WRITTEN_LIST).write_text(json.dumps(hashes), "utf-8")


def is_whole(folder: Path) -> bool:
    hashes = written(folder)
    return bool(hashes) and all(_hash(folder / name) == each for name, each in hashes.items())


def edited(folder: Path) -> list[Path]:
    hashes = written(folder).items()
    return [folder / name for name, each in hashes if _hash(folder / name) not in (each, None)]


def first_page(folder: Path) -> Path | None:
    return folder / "index.html" if "index.html" in written(folder) else None


def copy_written(source: Path, target: Path) -> None:
    target.mkdir()
    for name in (*written(source), WRITTEN_LIST):
        shutil.copy2(source / name, target / name)


def remove_written(folder: Path) -> None:
    if names := written(folder):
        for name in (*names, WRITTEN_LIST):
            (folder / name).unlink(missing_ok=True)
        with suppress(OSError):
            folder.rmdir()


def keep_users_files(live: Path, new: Path, ours: Collection[str]) -> None:
    for path in live.iterdir():
        if path.name in (*ours, WRITTEN_LIST):
            continue
        kept = new / path.name
        while kept.exists():
            kept = kept.with_name(f"own-{kept.name}")
        if path.is_dir():
            shutil.copytree(path, kept, symlinks=True)
        else:
            shutil.copy2(path, kept, follow_symlinks=False)
