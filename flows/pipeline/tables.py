"""A satellite's tables, in the order in which a packet meets them."""

#: Forgets the ingress port, so that any later rule may send the packet back the way it came.
INGRESS = 0
#: Follows a segment or a bypass, or pops a label that has ended.
TOP = 1
#: Follows a repair path by the bottom label, or pops the segment under an unknown bypass.
UNWRAP = 2
#: Chooses the next segment by the bottom label.
STATION = 3
#: Bares the bottom label of a packet that is to take to the trees.
STRIP = 4
#: Finds the fork of the trees that lead to the packet's station.
FORK = 5
#: Takes the first live branch of that fork that the packet's state allows.
TREE = 6

FALLBACK, EXACT, OVERRIDE = 1, 2, 3
