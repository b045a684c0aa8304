"""One sweep loop, its replaceable steps, and one solver for their local systems."""
