"""What a transfer's result keeps of its connections over time.

A connection's state changes only when it is handed a packet or a timer. Just before that, it adds
its figures to the samples that have come due, so sampling needs no timer.
"""

from leoroute.dataplane.tables import Int64, Table
from leoroute.transport.tcp import application
from leoroute.transport.tcp.receiver import Receiver
from leoroute.transport.tcp.tcb import Tcb


class Sample:
    """A transfer at one time. `cwnd` and `srtt_s` are sums over the connections that are sending.
    `retransmits` and `received_bytes` are totals over all connections since the start."""

    at_s: float
    sending: int
    cwnd: float
    srtt_s: float
    retransmits: Int64
    received_bytes: Int64


class Sampler:
    #: The range of the transfer's samples to which this connection has yet to add its figures.
    next: int
    stop: int


def take(own: Sampler, samples: Table[Sample], tcb: Tcb, receiver: Receiver, now: float) -> None:
    while own.next < own.stop and samples[own.next].at_s < now:
        sample = samples[own.next]
        own.next += 1
        sample.retransmits += tcb.retransmits
        sample.received_bytes += application.bytes_before(tcb.application, receiver.rcv_nxt)
        if tcb.is_established and receiver.rcv_nxt < tcb.application.segments:
            sample.sending += 1
            sample.cwnd += int(tcb.window.cwnd)
            sample.srtt_s += tcb.rtt.srtt_s
