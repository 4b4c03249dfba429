"""The generators of the benchmark's systems. generate.py runs them."""
