"""The output folder: its layout, its logs, and publishing into it."""
