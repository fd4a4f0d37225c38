"""Times the package beside AUTO-07p and others. The method is in docs/speed.md."""
