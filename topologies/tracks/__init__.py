"""Terminals that move: the files that say where they went, and where each is at time t."""
