"""From a solution to the numbers that physicists measure."""
