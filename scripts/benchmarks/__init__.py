"""The parts of ``scripts/benchmarks/__main__.py``."""
