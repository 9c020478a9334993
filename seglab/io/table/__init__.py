"""Files of tables and networks."""
