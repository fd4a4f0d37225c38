"""Drawing results with Matplotlib. A plot only draws, and changes no global setting."""
