"""Query results to tables, figures and files. No statistic is computed here."""
