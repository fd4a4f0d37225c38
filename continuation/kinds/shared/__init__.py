"""What several kinds of orbit have in common."""
