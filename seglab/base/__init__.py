"""What the kinds of scene are built from: partitions, unary terms, refinement and geometry."""
