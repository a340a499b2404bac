"""Frame error rates: noise, the sampling engine, intervals and the peer decoder."""
