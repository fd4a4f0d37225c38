"""Whole bifurcation diagrams of ordinary differential equations."""
