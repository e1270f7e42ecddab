"""Real hosts on model switches: the simulator, in real time."""
