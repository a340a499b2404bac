"""Choosing a decoder's arithmetic and rows, by measured accuracy and estimated area."""
