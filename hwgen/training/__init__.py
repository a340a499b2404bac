"""Learning a decoder: tuning, training in torch, and quantization."""
