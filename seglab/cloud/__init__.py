"""The algorithms for point clouds. `kind.py` lists them, and `profile.toml` holds their weights."""

from seglab.core.resources import read_profile

PROFILE = read_profile(__file__)
