"""The manual's links, its site, and the parts of it that are generated."""

import json
import re
import subprocess
import sys
from urllib.parse import unquote

import pytest

from epimart.cli import _parser
from generate import GENERATED
from support import ROOT


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from headings. A heading that is repeated gains a number."""
    headings = re.findall(r"^#+ +(.*)", prose(page), re.MULTILINE)
    names = [re.sub(r"[^\w -]", "", each.strip().lower()).replace(" ", "-") for each in headings]
    return {
        f"{name}-{repeats}" if (repeats := names[:place].count(name)) else name
        for place, name in enumerate(names)
    }


def broken_links(root):
    broken = []
    for page in [root / "README.md", *sorted(root.glob("docs/**/*.md"))]:
        for link in re.findall(r"\]\((?!https?:|mailto:)([^)\s]+)", prose(page)):
            path, _, anchor = unquote(link).partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(root).as_posix()}: {link}")
    return broken


def test_links_between_pages_lead_somewhere():
    assert broken_links(ROOT) == []


def test_broken_links_are_found(tmp_path):
    (tmp_path / "docs/analyses").mkdir(parents=True)
    (tmp_path / "README.md").write_text(
        "# Top\n[a](docs/analyses/cox.md#coxs-ties-1) [b](#top) [c](#end) [d](https://example.org)"
    )
    (tmp_path / "docs/analyses/cox.md").write_text(
        "## Cox's `ties`\n## Cox's `ties`\n```sh\n# Comment\n```\n"
        "[a](../../README.md#top) [b](#comment) [c](README.md)"
    )
    assert broken_links(tmp_path) == [
        "README.md: #end",
        "docs/analyses/cox.md: #comment",
        "docs/analyses/cox.md: README.md",
    ]


@pytest.mark.parametrize("name", GENERATED)
def test_generated_files_are_current(name):
    assert (ROOT / name).read_text("utf-8") == GENERATED[name](), "Run: make docs"


def test_each_command_is_in_the_reference():
    page = (ROOT / "docs/reference/commands.md").read_text("utf-8")
    assert [name for name in _parser()[1] if not re.search(rf"`(epimart )?{name}\b", page)] == []


def test_the_site_has_every_page_and_needs_no_network(tmp_path):
    """A page that no index lists is a warning, and so is a broken link."""
    command = [sys.executable, "-m", "sphinx", "-q", "--fail-on-warning", ROOT / "docs", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    index = json.loads((tmp_path / "searchindex.js").read_text("utf-8").partition("(")[2][:-1])
    assert "reference/keys" in [index["docnames"][page] for page in index["terms"]["washout"]]
    fetched = r'<(?:script|img)[^>]* src="https?:|<link[^>]* href="https?:|url\(.?https?:'
    pages = [*tmp_path.rglob("*.html"), *tmp_path.rglob("*.css")]
    assert [page.name for page in pages if re.search(fetched, page.read_text("utf-8"))] == []
