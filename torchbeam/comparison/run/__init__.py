"""The Monte Carlo loop, and the state from which it resumes."""
