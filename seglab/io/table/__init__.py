"""Delimited text, and the files of networks."""
