"""Tables from a study's own queries. Their columns are declared by reading the SQL."""
