"""A satellite's tables, in the order in which a packet meets them."""

#: Forgets the ingress port, so that any later rule may send the packet back the way it came.
INGRESS = 0
#: Follows a segment, a bypass or a detour, or pops a label that it does not know.
TOP = 1
#: Follows a repair path by the bottom label, or pops the segment under an unknown strict label.
UNWRAP = 2
#: Chooses the next segment by the bottom label.
STATION = 3
#: Pops down to the bottom label of a packet that is about to enter the last-resort trees.
STRIP = 4
#: Finds the fork of the trees that lead to the packet's station.
FORK = 5
#: Takes the first live branch of that fork that the packet's state allows.
TREE = 6
#: Puts a packet that has no other way on a detour, or gives it to the agent, which makes one.
DETOUR = 7

LAST, FALLBACK, EXACT, OVERRIDE = range(4)
