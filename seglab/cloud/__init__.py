"""The algorithms for point clouds. `kind.py` lists them."""
