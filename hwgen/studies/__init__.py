"""Many decoders under many noises: sweeps, baselines and plots."""
