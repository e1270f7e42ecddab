"""Which port is joined to which, and when: worked out from the orbits, or read from a file."""
