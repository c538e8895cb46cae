"""Finding extracts that only Spark can reach, and telling whether they have changed."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from epimart.loaders.files import refuse_copies
from epimart.loaders.located import TABLE_LOGS, TEXT_SUFFIXES, VERSIONED_TABLE, Located
from epimart.marts.errors import DataError, first_line, listing
from epimart.marts.ledger import fingerprint
from epimart.marts.spark.cluster import Cluster
from epimart.marts.spark.dialect import spark_name
from epimart.marts.spark.failures import explained
from epimart.marts.urls import literally


def _is_absent(error: Exception) -> bool:
    return bool(
        re.search("PATH_NOT_FOUND|TABLE_OR_VIEW_NOT_FOUND|SCHEMA_NOT_FOUND", str(error)[:200])
    )


def find_table(name: str, cluster: Cluster) -> list[Located]:
    """A table has no bytes to hash, so its rows are hashed, in any order."""
    with explained():
        try:
            rows = cluster.session.table(name)
            columns = ", ".join(map(spark_name, rows.columns))
        except Exception as error:
            if _is_absent(error):
                return []
            raise
        content = f"sum(cast(xxhash64(to_json(struct({columns}))) as decimal(38, 0)))"
        mark = fingerprint(rows.dtypes, tuple(rows.selectExpr("count(*)", content).first()))
    return [Located(name, mark, Path(f"The table {name}"), 0, 0, None, "table", name, True)]


def list_files(pattern: str, cluster: Cluster) -> list[Any]:
    """The path, size and time of each file that a pattern matches, or that is in a folder it matches."""
    reader = cluster.session.read.format("binaryFile").option("recursiveFileLookup", True)
    with explained():
        try:
            files = reader.load(pattern).selectExpr(
                "path", "length", "unix_millis(modificationTime)"
            )
            return sorted(map(tuple, files.collect()))
        except Exception as error:
            if _is_absent(error):
                return []
            raise DataError(f"Spark cannot list {pattern}: {first_line(error)[:300]}") from None


def find_remote(pattern: str, source: str, cluster: Cluster) -> list[Located]:
    """Each text file is an extract. Parquet files together are one."""
    if not (files := list_files(pattern, cluster)):
        return []
    folder = re.split(r"[*?{\[]", pattern.rstrip("/"))[0].rpartition("/")[0]
    depth = len(re.sub(r"^[^/]*(//[^/]*)?", "", folder).strip("/").split("/"))

    def located(address: str, name: str, parts: list[Any]) -> Located:
        size, modified = sum(part[1] for part in parts), max(part[2] for part in parts) / 1000
        is_text = parts[0][0].lower().endswith(TEXT_SUFFIXES)
        layout: Any = "text" if is_text else "parquet"
        return Located(
            name, fingerprint(parts), Path(name), size, modified, None, layout, address, True
        )

    texts = [file for file in files if file[0].lower().endswith(TEXT_SUFFIXES)]
    if not texts:
        if list_files(f"{pattern.rstrip('/')}/{{{','.join(TABLE_LOGS)}}}/*", cluster):
            raise DataError(VERSIONED_TABLE.format(pattern))
        return [located(pattern, pattern[len(folder) :].strip("/"), files)]
    if len(texts) < len(files):
        raise DataError(
            f"{pattern} matches files of more than one kind: {listing(file[0] for file in files)}. "
            f"Narrow path under [sources.{source}]."
        )
    found = []
    for file in files:
        path = unquote(file[0])
        name = "/".join(re.sub(r"^[^/]*(//[^/]*)?/", "", path).split("/")[depth:])
        found.append(located(literally(path), name or path.rpartition("/")[2], [file]))
    refuse_copies([each.path for each in found], source)
    return found
