"""Reading a query's result through SQLAlchemy, in batches."""

import os
from pathlib import Path
from urllib.parse import quote

from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.rows import RowTable, as_text
from epimart.marts.errors import DataError, StudyError, first_line
from epimart.marts.study.sources import Source

BATCH_ROWS = 20_000


def _from_environment(variable: str, section: str) -> str:
    if variable not in os.environ:
        raise StudyError(
            f"{section} needs the environment variable {variable}. Set it, and try again."
        )
    return os.environ[variable]


def fetch_query(source: Source, section: str, table: RowTable) -> tuple[Extract, Path]:
    """The result as an extract, and the temporary file that holds it."""
    import sqlalchemy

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
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except (ImportError, sqlalchemy.exc.NoSuchModuleError) as error:
        raise StudyError(f"{section}: install the driver for {url.drivername} ({error}).") from None
    try:
        with engine.connect().execution_options(
            stream_results=True, no_parameters=True
        ) as connection:
            result = connection.exec_driver_sql(source.query or "")
            rows = (row for batch in result.partitions(BATCH_ROWS) for row in batch)
            texts = ([as_text(value) for value in row] for row in rows)
            return table.copy_records(list(result.keys()), enumerate(texts, 1))
    except sqlalchemy.exc.SQLAlchemyError as error:
        reason = first_line(getattr(error, "orig", None) or error)
        for secret in filter(None, (url.password, url.query.get("password"))):
            reason = reason.replace(str(secret), "***").replace(quote(str(secret), safe=""), "***")
        raise DataError(f"The query of {section} failed: {reason}") from None
