"""The study model, table contracts, the engine and the SQL graph."""
