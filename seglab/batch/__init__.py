"""Labelling many files, in one process or on a Dask cluster."""
