"""Rewritings of a graph that keep its values and its derivatives finite."""
