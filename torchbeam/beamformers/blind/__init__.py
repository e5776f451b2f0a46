"""Methods that pick the wanted source out of the whitened signal subspace by its waveform alone."""
