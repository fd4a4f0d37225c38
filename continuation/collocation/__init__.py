"""Adaptive Gauss collocation, shared by every kind of orbit."""
