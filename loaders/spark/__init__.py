"""Finding and reading extracts through Spark."""
