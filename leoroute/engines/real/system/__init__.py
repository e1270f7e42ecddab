"""What the emulator asks of Linux and Open vSwitch."""
