"""What every other package stands on: errors, array types, compiled kernels and threads."""
