"""Carrying a job from input to output: line by line, or strip by strip."""
