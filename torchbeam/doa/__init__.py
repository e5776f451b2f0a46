"""Where signals come from: spectra, the source count, peaks and the finder."""
