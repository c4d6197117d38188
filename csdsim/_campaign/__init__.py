"""Cuts experiments into chunks, runs them on workers, adds up the sums and saves them."""
