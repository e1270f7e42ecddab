"""The three ways to run a scenario: simulated, on Open vSwitch, and on model switches."""
