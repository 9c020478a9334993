"""Reading and writing files.

To add a format, write a module with its `read` or `write` function, and give it a line in the table of `readers` or
`writers`. Those tables import every format, so import a heavy library inside the function that uses it.
"""
