"""Settings for the manual's site, which `make docs` builds with Sphinx. It works with no network."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish

project = html_title = "epimart"
extensions = ["myst_parser"]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = False
myst_heading_anchors = 3
smartquotes = False

DOCS = Path(__file__).parent


def _contents_of(index: str) -> str:
    """An index's lists of links become the site's contents, so the Markdown needs no directive."""
    trees = []
    for section in index.split("\n## ")[1:]:
        entries = re.findall(r"^- \[(.+?)\]\((\S+)\.md\)", section, re.MULTILINE)
        lines = [":hidden:", f":caption: {section.splitlines()[0]}", ""]
        lines += [f"{title} <{page}>" for title, page in entries]
        trees.append("\n".join(["", "```{toctree}", *lines, "```", ""]))
    return "".join(trees)


def _prepare(_: Sphinx, page: str, source: list[str]) -> None:
    def within_site(link: re.Match[str]) -> str:
        """A link to the rest of the repository becomes its path there."""
        target = (DOCS / page).parent.joinpath(link[2]).resolve()
        if target.is_relative_to(DOCS):
            return link[0]
        path = target.relative_to(DOCS.parent).as_posix()
        return f"`{path}`" if link[1] == path else f"{link[1]} (`{path}`)"

    source[0] = re.sub(r"\[([^]]+)\]\((\.\./[^)#]+)[^)]*\)", within_site, source[0])
    if Path(page).name == "index":
        source[0] += _contents_of(source[0])


class _WithPartsOfKeys(SearchEnglish):
    """So that a search for "washout" finds `washout_days`."""

    def split(self, input: str) -> list[str]:
        words = super().split(input)
        return [
            *words,
            *(part for word in words if "_" in word for part in word.split("_") if part),
        ]


def setup(app: Sphinx) -> None:
    app.add_search_language(_WithPartsOfKeys)
    app.connect("source-read", _prepare)
