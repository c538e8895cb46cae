"""A mart whose patient-level relations are stored in Spark."""

import json
from collections.abc import Mapping
from contextlib import suppress

import duckdb

from epimart.marts.contracts import AGGREGATE_TABLES
from epimart.marts.engines.engine import MANAGED_SCHEMAS
from epimart.marts.engines.outside import LISTING
from epimart.marts.engines.spark.dialect import spark_name, spark_type
from epimart.marts.engines.spark.failures import explained
from epimart.marts.engines.spark.routing import Held, RoutingEngine, held_name, spark_schema
from epimart.marts.errors import EpimartError

SENT_AT_ONCE = 250_000


class SparkEngine(RoutingEngine):
    def keeps_outside(self, core_table: str) -> bool:
        return core_table not in AGGREGATE_TABLES

    def _write(self, name: str, selected: Held, location: str | None = None) -> None:
        storage, types = self.cluster.storage, selected.types
        location = location or storage.new_location(held_name(name))
        with explained():
            storage.write(selected.rows, location)
            self._hold(name, Held(storage.read(location, spark_schema(types)), types, (), location))

    def store(
        self, name: str, sql: str, view_sql: str | None = None, *, is_built_in: bool = False
    ) -> None:
        if not self.is_in_spark(sql):
            super().store(name, sql, view_sql)
        elif name.startswith("results."):
            # A built-in result lists nobody, though it may take each person for a cluster on the way.
            super().store(name, self.local(sql) if is_built_in else self.aggregates(sql))
        else:
            self._write(name, self.select(sql))

    def store_temporary(self, name: str, sql: str, *, is_cheap: bool = False) -> None:
        if not self.is_in_spark(sql):
            super().store_temporary(name, sql, is_cheap=is_cheap)
        elif is_cheap:
            self._hold(name, self.select(sql))
        else:
            self._write(name, self.select(sql))

    def send(self, sql: str) -> str:
        """SQL that selects a copy, in Spark, of a query's rows in DuckDB."""
        import pyarrow

        name, types = f"in_spark_{next(self._numbers)}", self.types(sql)
        location = self.cluster.storage.new_location(name)
        reader = self.connection.sql(sql).to_arrow_reader(SENT_AT_ONCE)
        with explained():
            for batch in reader:
                rows = self._sent(pyarrow.Table.from_batches([batch]), types)
                self.cluster.storage.write(rows, location)
            # A query with no rows still needs its place to exist.
            no_rows = self._sent(reader.schema.empty_table(), types)
            self._write(name, Held(no_rows, types), location)
        return f"select * from {name}"

    def append(self, table: str, sql: str) -> None:
        if table not in self.held and not self.is_in_spark(sql):
            return super().append(table, sql)
        types, given = self.types(table), self.select(sql)
        columns = (
            f"cast({spark_name(name) if name in given.types else 'null'} as {spark_type(kind)}) as "
            f"{spark_name(name)}"
            for name, kind in types.items()
        )
        rows = given.rows.selectExpr(*columns)
        location = self.held[table].location if table in self.held else None
        if location and location in self.cluster.storage.written:
            return self._write(table, Held(rows, types), location)
        if table in self.held or self.value(f"select count(*) from {table}"):
            rows = self.select(f"select * from {table}").rows.union(rows)
        return self._write(table, Held(rows, types))

    def remove(self, table: str, where: str) -> None:
        if table not in self.held:
            super().remove(table, where)
        elif self.value(f"select count(*) from {table} where {where}"):
            self.store(table, f"select * from {table} where ({where}) is not true")

    def update(self, table: str, column: str, sql: str) -> None:
        if table not in self.held:
            super().update(table, column, sql)
        else:
            self.store(table, f"select * replace ({sql} as {column}) from {table}")

    def drop_column(self, table: str, column: str) -> None:
        if table not in self.held:
            super().drop_column(table, column)
        else:
            self.store(table, f"select * exclude ({column}) from {table}")

    def comment(self, relation: str, text: str, columns: Mapping[str, str]) -> None:
        if relation in self.held:
            text = f"{text.rstrip('.')}. It is in Spark: see {LISTING}."
        super().comment(relation, text, columns)

    def take_up_earlier(self) -> bool:
        with suppress(EpimartError, duckdb.Error), explained():
            listed = self.rows(f"select relation, location, row_count, column_types from {LISTING}")
            found = {
                name: Held(self.cluster.storage.read(location), json.loads(types), (), location)
                for name, location, _, types in listed
                # Those in another home will all be built again.
                if location.startswith(self.cluster.home)
            }
            if all(
                name in found and found[name].rows.count() == rows for name, _, rows, _ in listed
            ):
                for name, held in found.items():
                    self._hold(name, held)
                return True
        return False

    def finish(self) -> None:
        for name, held in list(self.held.items()):
            if name.partition(".")[0] in MANAGED_SCHEMAS:
                with explained():
                    about = [name, held.location, held.rows.count(), json.dumps(held.types)]
                self.insert(LISTING, [about])
                self.drop(name)
