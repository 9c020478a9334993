"""Solvers. Each is a generator of iterates and knows only graphs and arrays."""
