"""One Word appendix, with native tables, captions, footnotes and figures."""

import io
import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import escape

import docx
from docx.document import Document
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Length, Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from epimart.marts.exhibits.table import Exhibit, Table
from epimart.reports.formats.pictures import in_pages

MARGIN, SHORT_SIDE, LONG_SIDE = Mm(20), Mm(210), Mm(297)
# About what fits across a portrait page at the tables' size of type.
PORTRAIT_CHARACTERS = 118
# Across a landscape page, with the columns squeezed. It keeps a table within Word's 63 columns too.
MOST_CHARACTERS = 190
WRAPS_AT = 40
# A table of up to this many rows is not split between pages.
ROWS_KEPT_TOGETHER = 16
_RULE = 'w:val="single" w:sz="6" w:color="000000"'
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _clean(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def _widths(table: Table) -> list[int]:
    """In characters. Numbers never wrap, and text does."""
    labels = [*table.stub.split(), *(row.label for row in table.rows)]
    texts = [n for n, column in enumerate(table.columns) if column.is_text]
    has_prose = any(len(str(row.cells[n])) > 2 * WRAPS_AT for row in table.rows for n in texts)
    widths = [min(max(map(len, labels), default=0), 22 if has_prose else 36) + 6]
    for position, column in enumerate(table.columns):
        longest = max((len(str(row.cells[position])) for row in table.rows), default=0)
        word = max(map(len, column.label.split()), default=0) + 1
        widths.append(max(min(longest, WRAPS_AT), word, min(len(column.label) // 2, 16)) + 3)
    return widths


def _in_parts(table: Table) -> list[Table]:
    """One that is too wide for a page, as several. Columns under one spanner stay together."""
    stub, *widths = _widths(table)
    groups: list[list[int]] = []
    for spanner, same in groupby(range(len(widths)), lambda n: table.columns[n].spanner):
        places = list(same)
        fits = stub + sum(widths[n] for n in places) <= MOST_CHARACTERS
        groups += [places] if spanner and fits else [[n] for n in places]
    parts: list[list[int]] = [[]]
    for group in groups:
        if parts[-1] and stub + sum(widths[n] for n in parts[-1] + group) > MOST_CHARACTERS:
            parts.append([])
        parts[-1] += group
    return [*map(table.with_columns, parts)]


def _cell(
    text: str,
    *,
    span: int = 1,
    align: str = "left",
    bold: bool = False,
    indent: bool = False,
    rule: bool = False,
    keep: bool = False,
) -> str:
    border = f"<w:tcBorders><w:bottom {_RULE}/></w:tcBorders>" * rule
    layout = (
        "<w:keepNext/>" * (bold or keep)
        + '<w:ind w:left="170"/>' * indent
        + f'<w:jc w:val="{align}"/>'
    )
    run = f'<w:r>{"<w:rPr><w:b/></w:rPr>" * bold}<w:t xml:space="preserve">{escape(_clean(text))}</w:t></w:r>'
    return (
        f'<w:tc><w:tcPr><w:gridSpan w:val="{span}"/>{border}</w:tcPr>'
        f'<w:p><w:pPr><w:pStyle w:val="TableText"/>{layout}</w:pPr>{run}</w:p></w:tc>'
    )


def _table_xml(table: Table, room: Length) -> str:
    """Written as XML, since python-docx takes seconds to fill a long table cell by cell."""
    widths = _widths(table)
    twips = [int(width * min(92, room.twips / sum(widths))) for width in widths]
    # Any room that is left goes to columns of long text.
    long = [n for n, each in enumerate(table.columns, 1) if each.is_text and widths[n] > WRAPS_AT]
    spare = room.twips - sum(twips)
    for place in long:
        twips[place] += spare // len(long)
    aligns = ["left" if column.is_text else "right" for column in table.columns]
    headers = []
    if spans := table.spanners():
        headers.append(
            _cell("")
            + "".join(_cell(t, span=n, align="center", bold=True, rule=bool(t)) for t, n in spans)
        )
    labels = zip(
        [table.stub, *(column.label for column in table.columns)], ["left", *aligns], strict=True
    )
    headers.append(
        "".join(_cell(label, align=align, bold=True, rule=True) for label, align in labels)
    )
    body = []
    for place, (row, starts_section) in enumerate(table.sections()):
        # The last rows stay with the footnotes, so that those are never alone on a page.
        is_kept = len(table.rows) <= ROWS_KEPT_TOGETHER or place >= len(table.rows) - 2
        cell = partial(_cell, keep=is_kept)
        body += [_cell(row.heading, span=len(widths), bold=True)] * starts_section
        cells = (
            cell(str(value), align=align) for value, align in zip(row.cells, aligns, strict=True)
        )
        body.append(cell(row.label, indent=bool(row.heading)) + "".join(cells))
    rows = [f"<w:tr><w:trPr><w:tblHeader/></w:trPr>{cells}</w:tr>" for cells in headers]
    rows += [f"<w:tr><w:trPr><w:cantSplit/></w:trPr>{cells}</w:tr>" for cells in body]
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in twips)
    return (
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblW w:w="{sum(twips)}" w:type="dxa"/>'
        f'<w:tblBorders><w:top {_RULE}/><w:bottom {_RULE}/></w:tblBorders><w:tblLayout w:type="fixed"/>'
        '<w:tblCellMar><w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/></w:tblCellMar>'
        f"</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _new_document() -> Document:
    document = docx.Document()
    for name in ("Table Text", "Table Note"):
        document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles[
            "Normal"
        ]
    # Points of type, and of space before and after.
    sizes = {
        "Normal": (10, 0, 6),
        "Caption": (10, 18, 4),
        "Table Text": (8, 1, 1),
        "Table Note": (8, 2, 0),
        "Heading 1": (15, 0, 8),
        "Heading 2": (12, 12, 4),
        "Footer": (8, 0, 0),
    }
    for name, (size, before, after) in sizes.items():
        style = document.styles[name]
        style.font.name, style.font.size, style.font.color.rgb = (
            "Arial",
            Pt(size),
            RGBColor(0, 0, 0),
        )
        layout = style.paragraph_format
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1
    document.styles["Caption"].paragraph_format.keep_with_next = True
    return document


def _add_styled(document: Document, text: str, style_id: str) -> Paragraph:
    """Given a style's name, python-docx searches every style for each paragraph."""
    paragraph = document.add_paragraph(_clean(text))
    paragraph._p.style = style_id
    return paragraph


def _turn_page(document: Document, landscape: bool) -> Length:
    """Returns the width between the margins."""
    section = document.sections[-1]
    if landscape != (section.orientation == WD_ORIENT.LANDSCAPE):
        section = document.add_section()
    section.orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
    width, section.page_height = (LONG_SIDE, SHORT_SIDE) if landscape else (SHORT_SIDE, LONG_SIDE)
    section.page_width = width
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = MARGIN
    return Length(width - 2 * MARGIN)


def _add_figure(document: Document, figure: bytes, room: Length, notes: Sequence[str]) -> None:
    """It leaves room on its page for its caption and footnotes."""
    lines = sum(1 + len(note) // PORTRAIT_CHARACTERS for note in notes)
    height = max(LONG_SIDE - 3.2 * MARGIN - lines * Pt(12), LONG_SIDE / 3)
    for piece in in_pages(figure, height / room):
        picture = document.add_picture(io.BytesIO(piece))
        shrink = min(room / picture.width, height / picture.height, 1)
        picture.width, picture.height = (
            Length(int(side * shrink)) for side in (picture.width, picture.height)
        )
    document.paragraphs[-1].paragraph_format.keep_with_next = bool(notes)


def write_appendix(
    path: Path,
    title: str,
    front_matter: Mapping[str, Sequence[str]],
    exhibits: Sequence[Exhibit],
    figures: Mapping[str, bytes],
    footer: str,
) -> None:
    document = _new_document()
    properties = document.core_properties
    properties.title, properties.author, properties.comments = _clean(title)[:250], "", ""
    _turn_page(document, False)
    line = document.sections[0].footer.paragraphs[0]
    line.text = f"{footer} Page "
    line._p.append(
        parse_xml(
            f'<w:fldSimple {nsdecls("w")} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'
        )
    )
    document.add_heading(_clean(title), 1)
    for heading, paragraphs in front_matter.items():
        if heading and paragraphs:
            document.add_heading(heading, 2)
        for paragraph in paragraphs:
            document.add_paragraph(_clean(paragraph))
    for exhibit in exhibits:
        figure = figures.get(exhibit.name)
        room = _turn_page(
            document, not figure and sum(_widths(exhibit.table)) > PORTRAIT_CHARACTERS
        )
        caption = _add_styled(document, exhibit.title, "Caption")
        if figure:
            _add_figure(document, figure, room, exhibit.table.notes)
        else:
            for number, part in enumerate(_in_parts(exhibit.table)):
                if number:
                    caption = _add_styled(document, f"{exhibit.title} (continued)", "Caption")
                caption._p.addnext(parse_xml(_table_xml(part, room)))
        notes = exhibit.table.notes or [""]
        for number, note in enumerate(notes, 1):
            layout = _add_styled(document, note, "TableNote").paragraph_format
            layout.keep_together, layout.keep_with_next = True, number < len(notes)
    document.save(str(path))
