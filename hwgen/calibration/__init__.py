"""Learning from a machine's shots: the fit of its noise, and a design's values under that noise."""
