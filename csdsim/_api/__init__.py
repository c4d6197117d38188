"""The functions that the package exports. They check their arguments and hold no numerics."""
