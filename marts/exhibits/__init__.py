"""Tables and figures as data. Analyses describe them, and `epimart.reports` draws and writes them."""
