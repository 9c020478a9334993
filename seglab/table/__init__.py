"""The algorithms for tables and networks. `kind.py` lists them."""
