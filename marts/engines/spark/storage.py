"""Where patient-level relations are kept: Parquet under a folder, or tables in a schema.

Each run writes to places of its own, so a run that fails has changed nothing that is published.
"""

import json
import re
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from epimart.marts.engines.spark.failures import explained
from epimart.marts.urls import is_url, literally, local_path


def is_table(location: str) -> bool:
    return not is_url(location)


@dataclass
class Storage:
    session: Any
    # A folder's URL, or a schema's name.
    home: str
    run_id: str
    # Lists each place before it is written, so that what a killed run leaves is found and removed.
    manifest: Path
    written: set[str] = field(default_factory=set)

    def prepare(self) -> None:
        with explained():
            if is_table(self.home) and not self.session.catalog.databaseExists(self.home):
                self.session.sql(f"create schema {self.home}")

    def new_location(self, name: str) -> str:
        if is_table(self.home):
            location = f"{self.home}.{re.sub(r'[.-]', '_', f'{name}_{self.run_id}').lower()}"
        else:
            location = f"{self.home.rstrip('/')}/{self.run_id}/{name}"
        if location in self.written:
            return self.new_location(f"{name}_{len(self.written)}")
        self.written.add(location)
        with self.manifest.open("a", encoding="utf-8") as file:
            file.write("\n" + self._entry(location))
        return location

    def _entry(self, location: str) -> str:
        # A copy of an output folder must not remove what belongs to the original.
        return json.dumps([str(self.manifest.resolve()), location])

    def write(self, rows: Any, location: str) -> None:
        """Adds to any rows that are there."""
        writer = rows.write.mode("append")
        writer.saveAsTable(location) if is_table(location) else writer.parquet(location)

    def read(self, location: str, schema: Any = None) -> Any:
        if is_table(location):
            return self.session.table(location)
        reader = self.session.read.schema(schema) if schema else self.session.read
        return reader.parquet(literally(location))

    def delete(self, location: str) -> None:
        if is_table(location):
            self.session.sql(f"drop table if exists {location} purge")
        elif location.startswith("file:") and (path := local_path(location)).exists():
            shutil.rmtree(path)
            with suppress(OSError):
                path.parent.rmdir()
        elif not hasattr(self.session, "_jsparkSession"):
            # Spark Connect cannot remove a folder, but can empty it.
            self.session.range(0).write.mode("overwrite").parquet(location)
        else:
            path = self.session._jvm.org.apache.hadoop.fs.Path(location)
            files: Any = path.getFileSystem(
                self.session._jsparkSession.sessionState().newHadoopConf()
            )
            files.delete(path, True)
            if files.exists(parent := path.getParent()) and not len(files.listStatus(parent)):
                files.delete(parent, False)

    def sweep(self, wanted: Collection[str]) -> None:
        """Remove whatever this output's runs wrote, but for what is wanted."""
        lines = self.manifest.read_text("utf-8").split("\n") if self.manifest.exists() else []
        kept = []
        for line in lines:
            with suppress(ValueError):
                location = json.loads(line)[1]
                if location in wanted or line != self._entry(location):
                    kept.append(line)
                else:
                    self.delete(location)
        draft = self.manifest.with_suffix(".new")
        draft.write_text("\n".join(kept), "utf-8")
        draft.replace(self.manifest)

    def name_current(self, now: Mapping[str, str], before: Collection[str]) -> None:
        """In a schema, a view such as core_person follows the published table."""
        if not is_table(self.home):
            return
        for relation in {*now, *before}:
            view = f"{self.home}.{relation.replace('.', '_')}"
            if relation in now:
                self.session.sql(f"create or replace view {view} as select * from {now[relation]}")
            else:
                self.session.sql(f"drop view if exists {view}")
