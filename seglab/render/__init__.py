"""Cameras, splatting and picking. Arrays in, arrays out."""
