"""BLER, EXIT and GMI experiments. Each is a set of pure functions from a chunk to additive sums."""
