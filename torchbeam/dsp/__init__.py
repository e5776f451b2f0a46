"""Signal processing that no method owns: taps, subbands, framing and whitening."""
