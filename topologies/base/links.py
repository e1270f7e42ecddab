"""A link between two nodes, with and without the ports at its ends."""

from typing import NamedTuple

#: Two node numbers, the lower first. Satellites are numbered from zero, and stations after them.
Link = tuple[int, int]


def link_between(a: int, b: int) -> Link:
    return (a, b) if a < b else (b, a)


class Wire(NamedTuple):
    """A link with the switch port at each end."""

    a: int
    a_port: int
    b: int
    b_port: int

    @property
    def link(self) -> Link:
        return link_between(self.a, self.b)

    def port_of(self, node: int) -> int:
        return self.a_port if node == self.a else self.b_port

    def far_end(self, node: int) -> tuple[int, int]:
        """The node and port opposite `node`."""
        return (self.b, self.b_port) if node == self.a else (self.a, self.a_port)
