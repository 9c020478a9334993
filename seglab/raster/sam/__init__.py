"""MobileSAM's masks for strokes and clicks."""
