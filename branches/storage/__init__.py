"""Diagrams in HDF5 files. The layout is described in docs/file-format.md."""
