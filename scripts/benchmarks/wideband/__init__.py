"""The wideband benchmark, with its recordings and its rivals."""
