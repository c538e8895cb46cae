"""From each kind of file, or a database, to cells of text."""
