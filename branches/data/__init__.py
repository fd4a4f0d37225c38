"""What branches and diagrams hold, without the means to print, plot or save it."""
