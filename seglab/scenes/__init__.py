"""The data that is labelled: images, clouds, tables and networks."""
