"""The tables and grids of `core` -> layers and files: their fields, styles and safe writing."""
