"""Building a mart: its SQL graph, fingerprints, audits and `meta` schema."""
