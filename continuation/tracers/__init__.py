"""The host side of each kind of curve: from a Point to the engine, and on to a Branch."""
