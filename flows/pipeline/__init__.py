"""The table pipeline: compiles what a switch is told into flows and groups."""
