"""What the computer offers: worker processes, temporary files and installed packages."""
