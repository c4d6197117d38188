"""Reads arrays from the files that people have. Nothing is ever unpickled."""
