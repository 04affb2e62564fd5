"""Two-dimensional polygonal bodies."""
