"""What a comparison measures: methods, scenes, sweeps and trials."""
