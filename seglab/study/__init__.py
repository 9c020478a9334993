"""Comparing solvers, and the papers' experiments."""
