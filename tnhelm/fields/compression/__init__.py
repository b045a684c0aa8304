"""From the values of a function to few low-rank terms."""
