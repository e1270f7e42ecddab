"""The one interface to congestion control: an algorithm is a module with `handle(tcb, event, now)`.

It reads the sender's state from the `Tcb`, and sets `tcb.window`. The events are in `events.py`.
"""

from leoroute.transport.tcp import bbr, cubic, events, plugins, reno
from leoroute.transport.tcp.tcb import Tcb

RENO, CUBIC, BBR, USERS = range(4)
BUILT_IN = {"reno": RENO, "cubic": CUBIC, "bbr": BBR}
DEFAULT = "cubic"


def notify(tcb: Tcb, event: int, now: float) -> None:
    if event & events.FEEDBACK:
        tcb.feedback.pipe, tcb.feedback.state = tcb.board.pipe, tcb.state
    # Compiled code cannot look a function up in a table.
    if tcb.algorithm == RENO:
        reno.handle(tcb, event, now)
    elif tcb.algorithm == CUBIC:
        cubic.handle(tcb, event, now)
    elif tcb.algorithm == BBR:
        bbr.handle(tcb, event, now)
    else:
        plugins.handle(tcb, event, now)
