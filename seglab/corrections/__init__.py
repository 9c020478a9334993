"""Mends the wrong patch under a dab, and finds like errors elsewhere, without solving the scene again."""
