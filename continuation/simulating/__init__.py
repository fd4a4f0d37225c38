"""Searches by simulation, which the explorer and the phase portraits share."""
