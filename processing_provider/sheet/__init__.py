"""The print layout of a map sheet. Only `contents` may run outside the main thread."""
