"""Test functions and normal forms: mathematics at one point."""
