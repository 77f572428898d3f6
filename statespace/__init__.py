"""Lattices of integer vectors, sparse operators on them, and the growth of a truncation."""
