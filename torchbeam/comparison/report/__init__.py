"""Summaries and tables of the scores."""
