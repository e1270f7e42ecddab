"""What a run gives: the result, how it is measured, saved and told."""
