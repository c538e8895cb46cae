"""Seeded, simulated extracts for each template. A module offers `simulate(folder, people, seed)`."""
