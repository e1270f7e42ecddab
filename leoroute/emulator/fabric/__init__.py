"""What stands behind the Mininet nodes: Open vSwitch, or FRRouting."""
