"""All cases of a problem with parameters, from a few solves in space and a projection on them."""
