"""Finding a study's extracts, and telling whether they have changed."""
