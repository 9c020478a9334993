"""The pixel classifier behind look-alikes and lessons. Start at `training.py`."""
