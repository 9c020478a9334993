"""Files of labels: masks, objects and class tables."""
