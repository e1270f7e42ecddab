"""What each terminal's access link does over time: by its model, or by a trace."""
