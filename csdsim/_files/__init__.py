"""Reads arrays from the files that people have. Nothing is ever unpickled.

Each format's reader lists a file's variables, and choice.py picks one or refuses. Readers raise
ValueError with the cause.
"""
