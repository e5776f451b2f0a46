"""Text tables, and the positions, gains and steering vectors that they hold."""
