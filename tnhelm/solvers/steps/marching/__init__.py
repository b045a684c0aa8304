"""The marching step, for long and strong media."""
