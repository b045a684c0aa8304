"""Eigenstates, by the same sweeps with an eigenproblem at each local solve."""
