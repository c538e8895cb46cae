"""Numbering and splitting a CSV file's lines, on Spark's executors."""

import csv
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from epimart.loaders.readers.limits import LONGEST_LINE
from epimart.loaders.readers.rows import Header, is_note, is_whole_row
from epimart.marts.engines.spark.failures import RowFaultError
from epimart.marts.engines.spark.tasks import Batches


@dataclass(frozen=True)
class LineSplitter:
    """Takes `piece`, the byte at which Spark began to read, and `line`. Gives input_line, c0, c1, ..."""

    header: Header
    lines_before: Mapping[int, int]

    def __call__(self, batches: Batches) -> Batches:
        import numpy as np

        csv.field_size_limit(LONGEST_LINE)
        read = dict(self.lines_before)
        for batch in batches:
            pieces = batch["piece"].to_numpy()
            starts = np.flatnonzero(np.diff(pieces, prepend=-1))
            for start, end in zip(starts, [*starts[1:], len(pieces)], strict=True):
                if (piece := int(pieces[start])) not in read:
                    raise RuntimeError("Spark divided a file in two different ways. Refresh again.")
                numbers = read[piece] + 1 + np.arange(end - start)
                read[piece] += int(end - start)
                skipped = int(np.count_nonzero(numbers <= self.header.line))
                if lines := batch["line"][start + skipped : end].to_pylist():
                    yield from self._split(numbers[skipped:], lines)

    @property
    def _names(self) -> list[str]:
        return [f"c{position}" for position in range(len(self.header.names))]

    def _split(self, numbers: Any, lines: list[bytes]) -> Batches:
        import pyarrow

        table = self._split_quickly(lines)
        if table is None:
            rows = list(self._split_carefully(numbers.tolist(), lines))
            numbers, *cells = zip(*rows, strict=True) if rows else [[]] * (len(self._names) + 1)
            columns = [pyarrow.array(each, pyarrow.string()) for each in cells]
            table = pyarrow.table(columns, self._names)
        numbered = table.add_column(0, "input_line", pyarrow.array(numbers, pyarrow.int64()))
        yield from numbered.combine_chunks().to_batches()

    def _split_quickly(self, lines: list[bytes]) -> Any:
        """None unless the lines have no quotation mark, and so can be read in only one way."""
        import pyarrow
        import pyarrow.csv

        text, width = b"\n".join(lines), len(self._names)
        last = lines[-1].decode("utf-8", "replace").split(self.header.delimiter)
        if b'"' in text or b"\0" in text or is_note(last, width, True):
            return None
        try:
            table = pyarrow.csv.read_csv(
                pyarrow.py_buffer(text),
                pyarrow.csv.ReadOptions(column_names=self._names, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=self.header.delimiter),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(self._names, "string")),
            )
        except ValueError:
            return None
        return table if len(table) == len(lines) else None

    def _split_carefully(self, numbers: list[int], lines: list[bytes]) -> Iterator[list[Any]]:
        width, delimiter = len(self._names), self.header.delimiter
        for number, line in zip(numbers, lines, strict=True):
            try:
                text = line.decode("utf-8")
                cells = next(
                    csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True)
                )
            except (UnicodeDecodeError, csv.Error):
                text, cells = "\0", []
            if "\0" not in text and not "".join(cells).strip():
                continue
            if "\0" in text or not is_whole_row(cells, width) or is_note(cells, width, True):
                raise RowFaultError(
                    f"line {number} is not one whole row of {width} values in UTF-8, as it must be "
                    "for Spark to read the file. Parquet has no such limit."
                )
            yield [number, *cells[:width]]
