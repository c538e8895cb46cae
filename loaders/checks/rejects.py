"""What becomes of an invalid row: the refresh fails, or the row goes into quarantine."""

import json
import math
from dataclasses import dataclass, field

from epimart.loaders.mapping.fields import Target, columns_section
from epimart.loaders.readers.extract import Extract
from epimart.marts.contracts import Contract
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import counted, listing, quoted
from epimart.marts.loaded import Input
from epimart.marts.progress import Progress
from epimart.marts.sqltext import literal

# The share of rows, or of outcomes, whose loss is said in so many words.
LARGE_SHARE = 0.05
# A value is offered as a marker of missing data if it repeats, and is this share of a column's faults.
MARKER_SHARE = 0.2


def has_outcome(contract: Contract) -> str:
    column = contract.column(contract.outcome)
    return (
        contract.outcome
        if column and column.type == "boolean"
        else f"{contract.outcome} is not null"
    )


@dataclass(frozen=True)
class Reading:
    input: Input
    extract: Extract
    target: Target


@dataclass
class Rejects:
    engine: Engine
    progress: Progress
    readings: dict[int, Reading] = field(default_factory=dict)
    # Collected, so that one run lists every problem.
    faults: list[str] = field(default_factory=list)

    def settle(self, faults: str, *, of_cells: bool = False) -> int:
        """Quarantine the rows that `faults` selects, or note them as faults. Returns how many there were.

        Its columns are input_id, input_line, header, value, complaint and hint. With `of_cells`, it also
        has the `field` at fault, and that again as `markable` if the field may be missing.
        """
        self.engine.store_temporary("fault", faults)
        about = "field, markable" if of_cells else "'' as field, '' as markable"
        kinds = self.engine.rows(
            f"select input_id, complaint, {about}, count(*), "
            "min({'line': input_line, 'header': header, 'value': value, 'hint': hint}) as earliest "
            f"from fault group by input_id, complaint{', field, markable' * of_cells} "
            "order by input_id, earliest, complaint"
        )
        for input_id, complaint, _, markable, rows, earliest in kinds:
            line, header, value, hint = earliest.values()
            reading = self.readings[input_id]
            if reading.target.source.on_invalid == "quarantine":
                reading.input.rows_quarantined += rows
                self.progress.warn(
                    f"{reading.input.file} has invalid rows, which were left out. "
                    "See meta.quarantine."
                )
                continue
            markers = self._markers(markable, complaint, rows) if markable else []
            self.faults.append(
                f"{reading.extract.place(line)}, column {header}: {quoted(value or '')} {complaint}"
                f" ({counted(rows, 'such row')}).\n"
                + _remedies(reading, rows, hint, markable, markers)
            )
        for input_id in dict.fromkeys(kind[0] for kind in kinds):
            read = self.readings[input_id].input
            self.engine.append(
                "meta.quarantine",
                f"select {literal(read.source)} as source, {literal(read.file)} as file, "
                f"{literal(read.table)} as core_table, input_line as line, header as column_name, value, "
                f"complaint as reason from fault where input_id = {input_id} order by input_line",
            )
        return sum(kind[4] for kind in kinds)

    def _markers(self, column: str, complaint: str, rows: int) -> list[str]:
        return self.engine.column(
            f"select value from fault where markable = {literal(column)} and complaint = "
            f"{literal(complaint)} and length(value) < 40 group by value "
            f"having count(*) >= {max(2, math.ceil(MARKER_SHARE * rows))} order by value"
        )

    def warn_of_large_losses(
        self, table: str, contract: Contract, outcomes: dict[int, int]
    ) -> None:
        """`outcomes` gives the rows of each input that had the table's outcome, before any was lost."""
        for input_id, reading in self.readings.items():
            read = reading.input
            if not read.rows_quarantined:
                continue
            losses = {"rows": (read.rows_quarantined, read.rows_read - read.rows_filtered)}
            if total := outcomes.get(input_id):
                kept = self.engine.value(
                    f"select count(*) from core.{table} "
                    f"where input_id = {input_id} and {has_outcome(contract)}"
                )
                losses[f"rows with {contract.outcome}"] = total - kept, total
            for what, (lost, of) in losses.items():
                if lost >= LARGE_SHARE * of:
                    self.progress.warn(
                        f"RESULTS MAY BE BIASED: quarantine left out a large share of the {what} "
                        f"in {read.file}. Correct the faults in meta.quarantine, or map those values.",
                        f"It left out {lost:,} of {of:,} ({lost / of:.0%}).",
                    )


def _remedies(reading: Reading, rows: int, hint: str, column: str, markers: list[str]) -> str:
    """Quarantine is not offered where it would leave nothing, or would drop rows that only lack a value."""
    target, them = reading.target, "it" if rows == 1 else "them"
    advice = [hint] if hint else []
    share = rows / max(reading.input.rows_read - reading.input.rows_filtered, 1)
    # Codes that fill a whole column are surely not all markers of a missing value.
    if markers and not (hint and share >= 1):
        mapping = target.source.columns.get(column)
        listed = json.dumps([*(mapping.missing if mapping else []), *markers], ensure_ascii=False)
        advice.insert(
            0,
            f"If {listing(map(quoted, markers))} means that there is no value, set missing = {listed} "
            f"for {column} under {columns_section(target.section)}.",
        )
    correct = f"{'Otherwise correct' if advice else 'Correct'} {them}"
    if markers or share >= 1:
        return " ".join([*advice, f"{correct}."])
    loss = f" ({share:.0%} of the file's rows)" if share >= LARGE_SHARE else ""
    quarantine = f'set on_invalid = "quarantine" under {target.section} to leave {them} out{loss}'
    return " ".join([*advice, f"{correct}, or {quarantine}."])
