"""A result in memory, and the pieces that its tables and plots are made of."""
