"""Algorithms that bring surveys in, prepare them and send them out."""
