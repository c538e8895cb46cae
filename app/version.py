VERSION = "0.1.0"


def software_versions() -> str:
    """What must be the same on every machine that takes part in a refresh."""
    import duckdb

    return f"epimart {VERSION} and DuckDB {duckdb.__version__}"
