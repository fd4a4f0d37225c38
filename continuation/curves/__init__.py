"""The defining system and the test functions of each kind of curve, for the engine."""
