"""Turns JAX functions into executables, and keeps them in memory and on disk."""
