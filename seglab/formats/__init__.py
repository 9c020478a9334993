"""Files: a module per format, and the tables from suffix to reader and to writer."""
