"""The numerics of regression, on blocks of rows so that no model needs a sample. No study, no SQL."""
