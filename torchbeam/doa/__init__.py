"""Direction-of-arrival (DOA) estimation: spatial spectra, the source count, peaks and their association."""
