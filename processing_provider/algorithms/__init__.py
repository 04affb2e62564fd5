"""One folder a toolbox group, one file an algorithm."""
