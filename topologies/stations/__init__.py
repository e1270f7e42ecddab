"""Ground stations from the files that people keep them in."""
