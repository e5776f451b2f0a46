"""Methods against scenes: scores, intervals and tables."""
