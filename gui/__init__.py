"""The section editor. Only the desktop loads it, and its mathematics are all in `core`."""
