"""What the user opens: images, clouds, tables and networks, with their features and cells."""
