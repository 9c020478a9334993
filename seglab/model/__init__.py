"""The parts that a kind of scene is built from: partitions, unary terms, refinement and geometry."""
