"""Results as plain data, with their files, tables and plots. Nothing here imports JAX."""
