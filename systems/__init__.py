"""Models: their equations, the readers of model files, and the published ones."""
