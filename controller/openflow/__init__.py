"""The adapter between the schemes and real switches."""
