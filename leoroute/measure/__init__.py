"""From what happened to figures: traffic, load, repairs and black holes."""
