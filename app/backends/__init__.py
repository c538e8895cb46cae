"""The engines as a refresh uses them: one interface, and an implementation for each."""
