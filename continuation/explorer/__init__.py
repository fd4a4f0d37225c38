"""Chains searches and curves into a whole diagram, and audits the result."""
