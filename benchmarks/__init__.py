"""Benchmarks. Each script here has a function `run(bench)`; `python -m benchmarks` runs them."""
