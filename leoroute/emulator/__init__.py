"""Real packets: the constellation as a Mininet network of Open vSwitch bridges."""
