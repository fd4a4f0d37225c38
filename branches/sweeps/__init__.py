"""Many diagrams of one model, held as columns in one file."""
