"""First guesses on the curves that leave a point."""
