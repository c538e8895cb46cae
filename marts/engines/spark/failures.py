"""Spark's errors, as the kinds that the rest of a refresh already explains."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from epimart.marts.engines.spark.dialect import UntranslatableError
from epimart.marts.errors import EpimartError

_THEIRS = ("pyspark", "py4j", "grpc")
_FROM_A_TASK = re.compile(
    r"^(?:\w+\.)*(?:RowFaultError|_?duckdb\.\w+Exception): (.*)", re.MULTILINE
)


class RowFaultError(Exception):
    """Raised on an executor, of something wrong in an extract."""


class SparkError(EpimartError):
    """Spark could not do what it was asked."""


def _reason(text: str) -> str:
    """The innermost cause, without Java's trace."""
    causes = re.findall(
        r"^(?:Caused by: |: )?(?:\w+\.)*\w+(?:Error|Exception): (.+)", text, re.MULTILINE
    )
    lines = causes[-1:] if causes and not text.startswith("[") else text.strip().splitlines()
    return re.sub(
        r" ?SQLSTATE: .*|(?<=token=)[^;\s]+", "", next(iter(lines), "no reason was given")
    )[:400]


def _explain(text: str) -> Exception:
    if fault := _FROM_A_TASK.search(text):
        return duckdb.InvalidInputException(fault[1])
    if module := re.search(r"ModuleNotFoundError: No module named '(\w+)", text):
        return SparkError(
            f"Spark's executors cannot import {module[1]}. Install epimart with its extra spark for "
            "the Python that they run, or name another with PYSPARK_PYTHON."
        )
    state = re.search(r"SQLSTATE: (\w+)", text)
    if state and state[1].startswith(("22", "P0")):
        return duckdb.ConversionException(f"On Spark: {_reason(text)}")
    if state and state[1].startswith(("42", "0A")) and state[1] not in ("42K03", "42P01", "42704"):
        return duckdb.BinderException(f"On Spark: {_reason(text)}")
    return SparkError(f"A Spark job failed: {_reason(text)}\nNothing was published.")


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except UntranslatableError as error:
        raise duckdb.BinderException(
            f"Spark is not known to give DuckDB's answer for {error}. See the manual's page on Spark for "
            "the SQL "
            "that it can run."
        ) from None
    except Exception as error:
        if not type(error).__module__.startswith(_THEIRS) and not isinstance(
            error, ConnectionError
        ):
            raise
        raise _explain(str(error)) from None
