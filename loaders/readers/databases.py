"""Reading a query's result through SQLAlchemy, in batches."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.rows import RowTable, as_text
from epimart.marts.errors import DataError, StudyError, first_line
from epimart.marts.study.sources import Source

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection, CursorResult

BATCH_ROWS = 20_000


def _from_environment(variable: str, section: str) -> str:
    if variable not in os.environ:
        raise StudyError(
            f"{section} needs the environment variable {variable}. Set it, and try again."
        )
    return os.environ[variable]


def _url(source: Source, section: str, folder: Path) -> "URL":
    import sqlalchemy

    from epimart.marts.engines.alchemy import DRIVER

    address = source.url or _from_environment(source.url_env or "", section)
    try:
        url = sqlalchemy.make_url(address)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        # The error would quote the address, and with it any password.
        raise StudyError(
            f"{section}: the URL is not of the form dialect://user@host/database."
        ) from None
    if source.password_env:
        url = url.set(password=_from_environment(source.password_env, section))
    if url.drivername == "duckdb":
        url = url.set(drivername=DRIVER)
    if url.get_backend_name() in ("sqlite", "duckdb") and url.database:
        return url.set(database=_database_file(url.database, section, folder))
    return url


def _database_file(name: str, section: str, folder: Path) -> str:
    """From the study's folder, as its other paths are, or failing that from the working folder."""
    if name.startswith((":memory:", "md:")):
        return name
    prefix, path = ("file:", name[5:]) if name.startswith("file:") else ("", name)
    for place in (folder / path, Path(path)):
        if place.is_file():
            return prefix + place.absolute().as_posix()
    if prefix:
        return name
    # Connecting would make an empty one.
    raise DataError(f"There is no database {folder / path}. Correct url under {section}.")


def _read_endless_dates(connection: Any) -> None:
    """psycopg 3 fails on PostgreSQL's date `infinity`, which psycopg2 reads as 9999-12-31."""
    from psycopg.adapt import Loader

    for kind in ("date", "timestamp", "timestamptz"):
        usual = connection.adapters.get_loader(connection.adapters.types[kind].oid, 0)

        class Endless(Loader):
            usual_class = usual

            def __init__(self, oid: int, context: Any = None) -> None:
                self.usual = self.usual_class(oid, context)

            def load(self, data: Any) -> object:
                endless = {b"infinity": "9999-12-31", b"-infinity": "0001-01-01"}
                return endless.get(bytes(data)) or self.usual.load(data)

        connection.adapters.register_loader(kind, Endless)


@contextmanager
def connected(source: Source, section: str, folder: Path) -> Iterator["Connection"]:
    """`folder` holds the study. A failure, then or later, is reported without the password."""
    import sqlalchemy

    url = _url(source, section, folder)
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except (ImportError, sqlalchemy.exc.NoSuchModuleError) as error:
        raise StudyError(f"{section}: install the driver for {url.drivername} ({error}).") from None
    try:
        with engine.connect() as connection:
            if engine.driver == "psycopg":
                _read_endless_dates(connection.connection.driver_connection)
            if engine.name == "postgresql" and source.database_table:
                # Several tables are then read as they stood at one moment.
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection
    except sqlalchemy.exc.SQLAlchemyError as error:
        reason = first_line(getattr(error, "orig", None) or error)
        for secret in filter(None, (url.password, url.query.get("password"))):
            reason = reason.replace(str(secret), "***").replace(quote(str(secret), safe=""), "***")
        raise DataError(f"The query of {section} failed: {reason}") from None


def copy_result(result: "CursorResult[Any]", table: RowTable) -> tuple[Extract, Path]:
    """The result as an extract, and the temporary file that holds it."""
    rows = (row for batch in result.partitions(BATCH_ROWS) for row in batch)
    texts = ([as_text(value) for value in row] for row in rows)
    return table.copy_records(list(result.keys()), enumerate(texts, 1))


def fetch_query(
    source: Source, section: str, folder: Path, table: RowTable
) -> tuple[Extract, Path]:
    with connected(source, section, folder) as connection:
        connection.execution_options(stream_results=True, no_parameters=True)
        return copy_result(connection.exec_driver_sql(source.query or ""), table)
