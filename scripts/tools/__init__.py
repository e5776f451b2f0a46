"""What builds and checks the manual and the wheel."""
