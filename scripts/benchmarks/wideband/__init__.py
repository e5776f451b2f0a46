"""The recordings and the rivals of benchmark_wideband.py."""
