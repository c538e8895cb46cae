"""What becomes of an invalid row: the refresh fails, or the row goes into quarantine."""

from dataclasses import dataclass, field

from epimart.loaders.mapping.fields import Target
from epimart.loaders.readers.extract import Extract
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import counted, quoted
from epimart.marts.loaded import Input
from epimart.marts.progress import Progress
from epimart.marts.sqltext import literal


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

    def settle(self, faults: str) -> int:
        """Quarantine the rows that `faults` selects, or note them as faults. Returns how many there were.

        Its columns are input_id, input_line, header, value, complaint and hint.
        """
        self.engine.store_temporary("fault", faults)
        messages = []
        total = 0
        kinds = self.engine.rows(
            "select input_id, complaint, count(*), "
            "min({'line': input_line, 'header': header, 'value': value, 'hint': hint}) as earliest "
            "from fault group by input_id, complaint order by input_id, earliest"
        )
        for input_id, complaint, rows, earliest in kinds:
            line, header, value, hint = earliest.values()
            reading = self.readings[input_id]
            total += rows
            if reading.target.source.on_invalid == "quarantine":
                reading.input.rows_quarantined += rows
                self.progress.warn(
                    f"{reading.input.file} has invalid rows, which were left out. "
                    "See meta.quarantine."
                )
                continue
            them = "it" if rows == 1 else "them"
            messages.append(
                f"{reading.extract.place(line)}, column {header}: {quoted(value or '')} {complaint}"
                f" ({counted(rows, 'such row')}).\n{hint + ' Otherwise c' if hint else 'C'}orrect "
                f'{them}, or set on_invalid = "quarantine" under {reading.target.section} to '
                f"leave {them} out."
            )
        self.faults += messages
        for input_id in dict.fromkeys(kind[0] for kind in kinds):
            read = self.readings[input_id].input
            self.engine.append(
                "meta.quarantine",
                f"select {literal(read.source)} as source, {literal(read.file)} as file, "
                f"{literal(read.table)} as core_table, input_line as line, header as column_name, value, "
                f"complaint as reason from fault where input_id = {input_id} order by input_line",
            )
        return total
