"""What can be measured. Each experiment plans pure functions from a chunk to additive sums."""
