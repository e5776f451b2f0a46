"""A receiver's faults and their corrections: channels, lags, alignment and calibration."""
