"""Who may read what a refresh publishes."""

import subprocess
import sys
from pathlib import Path

from epimart.marts.progress import Progress

MODES = {"owner": 0o600, "group": 0o640, "everyone": 0o644}
HAS_ACCESS_LISTS = sys.platform == "win32"


def inherit_from_folder(path: Path, progress: Progress) -> None:
    """On Windows, what is moved out of a private folder keeps its owner-only access list."""
    if not HAS_ACCESS_LISTS:
        return
    command = ["icacls", str(path), "/reset", "/T", "/L", "/Q"]
    try:
        subprocess.run(command, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        progress.warn(
            f"{path} may be readable only by you. To give it its folder's permissions, run: "
            f"{subprocess.list2cmdline(command)}"
        )
