"""How large a model may be. Each limit is far above any published model, and is there so
that a wrong or damaged file is refused within seconds instead of filling the memory."""

FILE_BYTES = 64 * 2**20
"""Any text file, tables of results included."""

MAT_BYTES = 2**30
"""A MATLAB file, once decompressed."""

MODEL_CHARACTERS = 1_000_000
"""The text of a model, before and after its arrays are expanded."""

NESTING = 50
"""Brackets within brackets, and functions that call functions."""

ARRAY_LENGTH = 5_000
"""Members of one array, or terms of one sum, in an XPPAUT file."""

OPERATIONS = 300_000
"""Terms of a model once every sum and every call of its own functions is written out."""
