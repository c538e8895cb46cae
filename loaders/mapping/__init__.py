"""From cells of text to a table's typed columns."""
