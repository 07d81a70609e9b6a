"""Equations: their text, their graph, and the problem that goes to the core."""
