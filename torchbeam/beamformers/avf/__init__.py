"""Auxiliary vector filtering: the iteration, the statistics that it reads, and its modules."""
