"""Image files: pictures, TIFF and their georeferencing."""
