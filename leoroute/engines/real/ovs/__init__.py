"""Open vSwitch under Ryu, or FRRouting in its place, and the links between their taps."""
