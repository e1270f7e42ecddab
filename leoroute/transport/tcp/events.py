"""What the sender tells its congestion control. Each event is a bit, so that they form sets."""

#: The connection is established.
START = 1 << 0
#: An ACK gives a sample of the round trip. ACK follows.
RTT_SAMPLE = 1 << 1
#: An ACK has been read, and the losses that it reveals are marked.
ACK = 1 << 2
#: The reordering timer has looked for losses. The second event means that they began a recovery.
TIMER_LOSS, TIMER_RECOVERY = 1 << 3, 1 << 4
#: An episode of losses begins. It comes once for each flight, and not after MARK in that flight.
CONGESTION = 1 << 5
#: Fast recovery begins, and ends with every loss repaired.
FAST_RECOVERY, RECOVERED = 1 << 6, 1 << 7
#: The retransmission timer has fired, and the window is one segment.
TIMEOUT = 1 << 8
#: The episode's losses were spurious.
UNDO = 1 << 9
#: New data is about to leave, with nothing in flight.
RESTART = 1 << 10
#: An ECN mark begins an episode. It comes once for each flight, and RECOVERED ends it.
MARK = 1 << 11

#: The events at which the window is to be cut.
REDUCTION = CONGESTION | MARK
#: The events that `Tcb.feedback` describes.
FEEDBACK = ACK | TIMER_LOSS | TIMER_RECOVERY
