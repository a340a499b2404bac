"""Problems with noisy syndromes: repeated rounds of a code, and Stim's error models."""
