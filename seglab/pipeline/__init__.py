"""Scene, seeds and settings in; a stream of labellings out."""
