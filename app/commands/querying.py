"""Read-only access to a mart, for ad hoc SQL."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import duckdb

from epimart.marts.engines.engine import Engine, attach_read_only
from epimart.marts.engines.outside import refuse_outside_relation
from epimart.marts.errors import StudyError
from epimart.output.folders import Location, find_mart

if TYPE_CHECKING:
    import pandas
    import sqlalchemy


@contextmanager
def sql_errors(engine: Engine) -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        if absent := re.search(r"Table with name (\S+) does not exist", str(error)):
            refuse_outside_relation(absent[1], engine)
        raise StudyError(f"The query cannot run. {error}") from None


def query(
    study: Location, sql: str, parameters: object = None, *, output: Location | None = None
) -> "pandas.DataFrame":
    """Run SQL on a study's mart. `parameters` fill its `?` or `$name` placeholders."""
    with Engine.read(find_mart(study, output)) as engine, sql_errors(engine):
        return engine.connection.execute(sql, parameters).df()


def connect(study: Location, *, output: Location | None = None) -> "sqlalchemy.Connection":
    """A read-only SQLAlchemy connection to the mart as it is now. Close it when done."""
    import sqlalchemy

    from epimart.marts.engines.alchemy import DRIVER

    mart = find_mart(study, output)
    engine = sqlalchemy.create_engine(f"{DRIVER}:///:memory:", poolclass=sqlalchemy.NullPool)

    @sqlalchemy.event.listens_for(engine, "connect", insert=True)
    def attach(connection: Any, _record: object) -> None:
        connection.execute("set autoinstall_known_extensions = false")
        attach_read_only(connection, mart)

    return engine.connect()
