"""The canvas, with its tools and overlays."""
