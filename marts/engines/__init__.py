"""Where queries run: DuckDB, or Spark for the relations that hold people."""
