"""Channel codes. Each works on a batch of blocks, one block per row."""
