"""What the emulator asks of Linux. Start at `sandbox.py`, which isolates a run."""
