"""Results, with their files, tables and plots. Nothing here imports JAX.

Tables, plots and writers read `data/` or plain arrays. The public classes stand above them.
"""
