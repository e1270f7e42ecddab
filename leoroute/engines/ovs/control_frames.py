"""Recognises the BFD and OSPF frames between neighbouring nodes, for the link process."""

import math
import random

from controller.runtime.signalling import DELAY_STEP_S, SignallingLog
from topologies.scenario.schema import Scenario

#: An OSPF frame in band: when it was sent, its size, and its delay, infinite if it was lost.
OspfFrame = tuple[float, int, float]

_IPV4, _UDP, _OSPF = b"\x08\x00", b"\x11", b"\x59"
_ETHER_TYPE, _TTL, _PROTOCOL, _UDP_PORT = slice(12, 14), slice(22, 23), slice(23, 24), slice(36, 38)
_BFD_PORT = (3784).to_bytes(2)
# Offsets into a frame of BFD's fields (RFC 5880), which follow the Ethernet, IPv4 and UDP headers.
_DIAGNOSTIC_AT, _STATE_AT = 42, 43
_UP, _DETECTION_TIME_EXPIRED = 3, 1


def is_bfd(frame: bytes) -> bool:
    """Checks the TTL too: BFD's is 255 (RFC 5881), which no forwarded packet can have."""
    marks = frame[_UDP_PORT], frame[_ETHER_TYPE], frame[_PROTOCOL], frame[_TTL]
    return marks == (_BFD_PORT, _IPV4, _UDP, b"\xff")


def is_ospf(frame: bytes) -> bool:
    return frame[_PROTOCOL] == _OSPF and frame[_ETHER_TYPE] == _IPV4


def says_up(frame: bytes) -> bool:
    return len(frame) > _STATE_AT and frame[_STATE_AT] >> 6 == _UP


def says_timed_out(frame: bytes) -> bool:
    return len(frame) > _STATE_AT and frame[_DIAGNOSTIC_AT] & 0x1F == _DETECTION_TIME_EXPIRED


class OspfInBand:
    """Keeps a record of FRRouting's frames, and loses the scenario's share of them."""

    def __init__(self, scenario: Scenario) -> None:
        self.frames: list[OspfFrame] = []
        self._loss, self._draws = scenario.control.loss, random.Random(f"{scenario.seed} control")

    def arrives(self, sent_at: float, size_bytes: int, now: float) -> bool:
        is_lost = self._draws.random() < self._loss
        self.frames.append((sent_at, size_bytes, math.inf if is_lost else now - sent_at))
        return not is_lost

    def note_lost(self, sent_at: float, size_bytes: int) -> None:
        self.frames.append((sent_at, size_bytes, math.inf))


def log_of(frames: list[OspfFrame], from_at: float, until_at: float) -> SignallingLog:
    log = SignallingLog()
    for sent_at, size_bytes, delay_s in frames:
        if from_at <= sent_at <= until_at:
            log.messages += 1
            log.link_bytes = log.bytes = log.bytes + size_bytes
            if delay_s < math.inf:
                log.delays[round(delay_s / DELAY_STEP_S)] += 1
            else:
                log.dropped += 1
    return log
