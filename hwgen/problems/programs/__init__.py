"""One decoding problem for every program that is made of a few circuits' operations."""
