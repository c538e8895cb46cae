"""Seeded, simulated extracts for each template. Each offers `simulate(folder, people, seed)`."""
