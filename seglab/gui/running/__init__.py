"""Background threads, and the work on them that needs no open project: reading files and compiling kernels."""
