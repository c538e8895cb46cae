"""One table or figure out of a written page, to be shown elsewhere as it is there."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

PAGE_FILES = Path(__file__).parent / "page"
_PAGES = ("index.html", "codelist-review.html", "data-quality.html")


@dataclass(frozen=True)
class Fragment:
    """Each part is HTML."""

    title: str
    table: str
    image: str
    notes: list[str]


def read_fragments(folder: Path, names: Sequence[str] = _PAGES) -> dict[str, Fragment]:
    """Users' text is escaped in the pages, so only epimart's own tags can match."""
    pages = (path.read_text("utf-8") for name in names if (path := folder / name).exists())
    sections = r'<section id="exhibit-([^"]+)">(.*?)<p class="note tools">'
    return {
        name: Fragment(
            _first(r"<h2[^>]*>(.*?)</h2>", section),
            _first(r"(<table.*</table>)", section),
            _first(r"(<img [^>]*>)", section),
            re.findall(r'<p class="note">(.*?)</p>', section, re.DOTALL),
        )
        for page in pages
        for name, section in re.findall(sections, page, re.DOTALL)
    }


def _first(pattern: str, text: str) -> str:
    found = re.search(pattern, text, re.DOTALL)
    return found[1] if found else ""


def for_notebook(fragment: Fragment, body: str) -> str:
    """The style reaches only this fragment, and takes its colours from the notebook's theme."""
    style = (PAGE_FILES / "table.css").read_text("utf-8")
    colours = "--ink: currentColor; --soft: currentColor; --rule: #8884;"
    notes = "".join(f'<p class="note">{note}</p>' for note in fragment.notes)
    return (
        f"<style>.epimart {{ {colours} {style} tbody tr {{ background: none !important; }} }}</style>"
        f'<div class="epimart"><p><strong>{fragment.title}</strong></p>'
        f'<div class="scroll">{body}</div>{notes}</div>'
    )
