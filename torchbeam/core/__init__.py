"""What every layer uses: checks on input, batched algebra, files and threads."""
