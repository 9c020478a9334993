"""Finding, selecting and measuring the objects in a cloud."""
