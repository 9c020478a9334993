"""Finding, selecting and measuring the objects in an image."""
