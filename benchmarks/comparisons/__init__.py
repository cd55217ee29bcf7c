"""One module for each comparison. Its `measure` yields the rows of the table."""
