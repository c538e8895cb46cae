"""What rows and codes must satisfy, and what becomes of those that do not."""
