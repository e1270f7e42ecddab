"""Real hosts on model switches, which the data plane carries on the real clock."""
