"""The algorithms for images. `kind.py` lists them."""
