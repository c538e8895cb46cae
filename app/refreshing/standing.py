"""How the published output stands against what a refresh would now read."""

from dataclasses import dataclass
from typing import Self

from epimart.backends.interface import Backend, Job
from epimart.loaders.discovery.inventory import Inventory
from epimart.marts.building.fingerprints import fingerprint
from epimart.marts.engines.engine import Engine
from epimart.output.mart_file import mart_signature
from epimart.output.publish import reports_are_whole
from epimart.output.run_history import Record, RunHistory, report_run_id
from epimart.refreshing.guards import check_ages
from epimart.refreshing.inputs import study_fingerprint


@dataclass(frozen=True)
class Standing:
    job: Job
    backend: Backend
    inventory: Inventory
    # What the last refresh recorded, and the mart's signature and the inputs' fingerprints now.
    last: Record
    signature: list[int] | None
    marks: dict[str, str]

    @classmethod
    def of(cls, job: Job, backend: Backend, inventory: Inventory) -> Self:
        output = job.folders.output
        last, signature = RunHistory(output).published(), mart_signature(output)
        marks = {
            "study": study_fingerprint(job.study, job.folders, inventory),
            "all": fingerprint(inventory, backend.outside_home),
        }
        return cls(job, backend, inventory, last, signature, marks)

    @property
    def is_mart_untouched(self) -> bool:
        """Whether it is exactly as the last refresh left it."""
        return self.signature is not None and self.last.get("mart") == self.signature

    def is_up_to_date(self, *, guards: bool) -> bool:
        """Whether there is nothing to do. Extracts that have grown too old are an error."""
        output = self.job.folders.output
        return (
            self.is_mart_untouched
            and self.last["marks"] == self.marks
            and not (self.inventory.faults or self.last["is_volatile"])
            and report_run_id(output) == self.last["run_id"]
            and (not guards or self._could_check_ages())
            and reports_are_whole(output, self.last.get("private", []))
        )

    def _could_check_ages(self) -> bool:
        study = self.job.study
        if not any(source.dated_by for source in study.sources.values()):
            check_ages(study, self.inventory, None)
            return True
        if self.backend.outside_home:
            # The dates are outside the mart, where only a build looks.
            return False
        with Engine.read(self.job.folders.mart) as engine:
            check_ages(study, self.inventory, engine)
        return True
