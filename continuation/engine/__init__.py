"""The one pseudo-arclength engine. It knows no kind of curve."""
