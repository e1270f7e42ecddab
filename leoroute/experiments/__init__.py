"""Many runs at once: sweeps, the check of the rules, and the papers' experiments."""
