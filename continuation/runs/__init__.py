"""What a kind of curve declares, and the one pipeline that takes any kind from start to result."""
