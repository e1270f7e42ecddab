"""Traffic engineering: how much fits, and which paths make it fit."""
