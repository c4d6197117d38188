"""Linear channels, y = H x + n. A structure says how H acts, and a law what its coefficients are."""
