"""The files that exhibits are written to: HTML, Word, Excel and CSV."""
