"""Numerical tools that know nothing of bifurcations."""
