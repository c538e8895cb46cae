"""Lineage laid out as a diagram: columns of boxes, with a line from each to what is made from it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from epimart.marts.exhibits.table import Exhibit
from epimart.marts.loaded import Input

BOX_HEIGHT, ROW_HEIGHT, GAP, TOP = 22, 28, 56, 26
# About the width of a character of the boxes' type, and the most characters that a box shows.
CHARACTER_WIDTH, MOST_CHARACTERS = 6.7, 34

Dictionary = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Node:
    name: str
    label: str
    link: str = ""


@dataclass(frozen=True)
class Box:
    node: Node
    x: float
    y: float
    width: float

    @property
    def text(self) -> str:
        label = self.node.label
        return label if len(label) <= MOST_CHARACTERS else f"{label[: MOST_CHARACTERS - 1]}…"


@dataclass(frozen=True)
class Diagram:
    # Each column's heading, with where it starts.
    headings: list[tuple[str, float]]
    boxes: list[Box]
    # The places of two boxes, and the SVG path between them.
    lines: list[tuple[int, int, str]]
    width: float
    height: float


def relations_in(queries: Iterable[str], dictionary: Dictionary) -> list[str]:
    return sorted(set(re.findall(r"\w+\.\w+", " ".join(queries))).intersection(dictionary))


def _lay_out(columns: Mapping[str, Sequence[Node]], edges: Sequence[tuple[str, str]]) -> Diagram:
    columns = {heading: nodes for heading, nodes in columns.items() if nodes}
    tallest, x = max(map(len, columns.values())), 1.0
    boxes: dict[str, Box] = {}
    headings = []
    for heading, nodes in columns.items():
        longest = max(min(len(node.label), MOST_CHARACTERS) for node in nodes)
        width = round(16 + CHARACTER_WIDTH * max(longest, len(heading)))
        top = TOP + (tallest - len(nodes)) * ROW_HEIGHT / 2
        boxes |= {n.name: Box(n, x, top + row * ROW_HEIGHT, width) for row, n in enumerate(nodes)}
        headings.append((heading, x))
        x += width + GAP
    places = {name: place for place, name in enumerate(boxes)}
    lines = [(places[a], places[b], _curve(boxes[a], boxes[b])) for a, b in dict.fromkeys(edges)]
    return Diagram(headings, list(boxes.values()), lines, x - GAP + 1, TOP + tallest * ROW_HEIGHT)


def _curve(origin: Box, target: Box) -> str:
    x, y, end = origin.x + origin.width, origin.y + BOX_HEIGHT / 2, target.y + BOX_HEIGHT / 2
    middle = (x + target.x) / 2
    return f"M{x:g} {y:g}C{middle:g} {y:g} {middle:g} {end:g} {target.x:g} {end:g}"


def _relation(name: str) -> Node:
    return Node(name, name, f"dictionary.html#{name}")


def around(name: str, dictionary: Dictionary) -> Diagram | None:
    """One relation, between what it reads and what reads it."""
    reads = dictionary[name]["reads"]
    readers = [other for other, each in dictionary.items() if name in each["reads"]]
    columns = {
        "Reads": [*map(_relation, reads)],
        "": [Node(name, name)],
        "Read by": [*map(_relation, readers)],
    }
    edges = [*((each, name) for each in reads), *((name, each) for each in readers)]
    return _lay_out(columns, edges) if edges else None


def _upstream(name: str, dictionary: Dictionary) -> set[str]:
    found, waiting = set[str](), [name]
    while waiting:
        new = set(dictionary[waiting.pop()]["reads"]) - found
        found |= new
        waiting += new
    return found


def _extracts(inputs: Sequence[Input]) -> list[tuple[str, str]]:
    """Each source's file, or its first and a count, with the table that it feeds."""
    files: dict[tuple[str, str], list[str]] = {}
    # A joined file has no table of its own.
    tables = {each.source: each.table for each in inputs if each.table}
    for each in inputs:
        source = each.source.removesuffix(" (joined)")
        files.setdefault((source, tables.get(source, "")), []).append(each.file)
    return [
        (f"file {first}" + (f" and {len(rest)} more" if rest else ""), f"core.{table}")
        for (_, table), (first, *rest) in files.items()
    ]


def whole_study(
    inputs: Sequence[Input], exhibits: Sequence[Exhibit], dictionary: Dictionary
) -> Diagram | None:
    """From the extracts to the report. The working steps between are drawn through."""
    shown = {each.name: relations_in(each.sql, dictionary) for each in exhibits}
    results = list(dict.fromkeys(name for names in shown.values() for name in names))
    results = [name for name in results if not name.startswith("core.")]
    fed = [each for each in _extracts(inputs) if each[1] in dictionary]
    core = list(dict.fromkeys(table for _, table in fed))
    edges = [
        (r, f"exhibit {n}") for n, names in shown.items() for r in names if r in (*results, *core)
    ]
    for name in results:
        upstream = _upstream(name, dictionary)
        edges += [(table, name) for table in core if table in upstream]
    tables = [
        Node(f"exhibit {each.name}", each.title, f"#exhibit-{each.name}")
        for each in exhibits
        if any(target == f"exhibit {each.name}" for _, target in edges)
    ]
    columns = {
        "Extracts": [Node(file, file.removeprefix("file ")) for file in dict(fed)],
        "Checked tables": [*map(_relation, core)],
        "Results": [*map(_relation, results)],
        "In this report": tables,
    }
    return _lay_out(columns, [*fed, *edges]) if fed and tables else None
