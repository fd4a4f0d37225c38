"""Formulas and the definitions made of them, from their text to one graph."""
