"""One switch's OpenFlow connection: the rules that the switch held when it connected, and what it
has been sent since."""

from collections import deque
from typing import Any

from controller.openflow.framework import ofproto, parser
from controller.openflow.packet_io import packet_out
from flows.memo import Memo
from flows.switch.openflow import bundle
from flows.switch.rules import TABLE, Change, Installed, RuleSet
from topologies.base.addresses import HOST_PORT

_READING = "reading"
#: What a barrier's reply confirms: a change, all the rules, the end of a read-back, or nothing.
_Awaited = Change | RuleSet | str | None


class Session:
    def __init__(self, datapath: Any, encoded: Memo) -> None:
        """Starts by asking what the switch holds: a new controller must not wipe working rules."""
        self.datapath, self._encoded = datapath, encoded
        self.live_ports: set[int] = set()
        self.has_ports = False
        #: How many bundles in a row the switch has refused.
        self.refusals = 0
        self._awaited: deque[_Awaited] = deque()
        self._cookies: set[int] = set()
        self._group_ids: set[int] = set()
        self._counting: dict[int, dict[str, int]] = {}
        self._installed: Installed | None = None
        self._is_first_since_reading = True
        datapath.send_msg(parser.OFPPortDescStatsRequest(datapath))
        self.read_back()

    @property
    def knows_rules(self) -> bool:
        return self._installed is not None

    @property
    def is_busy(self) -> bool:
        return bool(self._awaited)

    def read_back(self) -> None:
        self._cookies, self._group_ids = set(), set()
        self._awaited.append(_READING)
        self.datapath.send_msg(parser.OFPFlowStatsRequest(self.datapath))
        self.datapath.send_msg(parser.OFPGroupDescStatsRequest(self.datapath))
        self.datapath.send_barrier()

    def distrust(self) -> None:
        """Forgets the switch's rules after an error. Open vSwitch may have dropped the bundle or
        committed a part of it, and later bundles were differences from rules that it lacks."""
        self._installed, self.refusals = None, self.refusals + 1
        self._awaited = deque(None for _ in self._awaited)

    def take(self, message: Any) -> Change | RuleSet | None:
        """Takes a message from the switch; gives the change or the rules that it confirms."""
        if isinstance(message, parser.OFPPortStatus):
            self._see_port(message.desc, gone=message.reason == ofproto.OFPPR_DELETE)
        elif isinstance(message, parser.OFPPortDescStatsReply):
            for port in message.body:
                self._see_port(port, gone=False)
        elif isinstance(message, parser.OFPFlowStatsReply):
            self._cookies.update(flow.cookie for flow in message.body)
        elif isinstance(message, parser.OFPGroupDescStatsReply):
            self._group_ids.update(group.group_id for group in message.body)
        elif isinstance(message, parser.OFPBarrierReply):
            if isinstance(confirmed := self._awaited.popleft(), str):
                self._installed = Installed(self._cookies, self._group_ids)
                self.has_ports = self._is_first_since_reading = True
            elif confirmed is not None:
                self.refusals = 0
                return confirmed
        return None

    def install(self, rules: RuleSet) -> int:
        """Sends the difference as one bundle; gives the number of modifications in it."""
        assert self._installed
        if change := self._installed.update(rules):
            # The journal lacks what the switch held at a read-back, so the first change after one
            # is recorded as the whole set of rules.
            self._awaited.append(rules if self._is_first_since_reading else change)
            self._is_first_since_reading = False
            self.datapath.send(bundle(self._encoded, change))
        return len(change)

    def ask_for_counters(self) -> None:
        match = parser.OFPMatch(in_port=HOST_PORT)
        request = parser.OFPFlowStatsRequest(self.datapath, table_id=0, match=match)
        self._counting[self.datapath.set_xid(request)] = {}
        self.datapath.send_msg(request)

    def is_counters(self, message: Any) -> bool:
        return isinstance(message, parser.OFPFlowStatsReply) and message.xid in self._counting

    def take_counters(self, reply: Any) -> dict[str, int] | None:
        """The bytes for each address, once the reply's last part has come."""
        counted = (flow for flow in reply.body if "ipv4_dst" in flow.match)
        self._counting[reply.xid] |= {flow.match["ipv4_dst"]: flow.byte_count for flow in counted}
        return None if reply.flags & ofproto.OFPMPF_REPLY_MORE else self._counting.pop(reply.xid)

    def send_frame(self, port: int, frame: bytes) -> None:
        # The tables of a station's switch take unlabelled packets only from its host.
        in_port = HOST_PORT if port == TABLE else ofproto.OFPP_CONTROLLER
        self.datapath.send(packet_out(in_port, port, frame))

    def _see_port(self, port: Any, gone: bool) -> None:
        if port.port_no >= ofproto.OFPP_MAX or port.port_no == HOST_PORT:
            return
        # "Live" is what fast-failover groups go by: the carrier, and BFD where it runs.
        down = gone or port.config & ofproto.OFPPC_PORT_DOWN or port.state & ofproto.OFPPS_LINK_DOWN
        if port.state & ofproto.OFPPS_LIVE and not down:
            self.live_ports.add(port.port_no)
        else:
            self.live_ports.discard(port.port_no)


def error_name(error: Any) -> str:
    """An error's name in the OpenFlow specification. Bundles are an extension, with errors of their
    own."""
    if error.type != ofproto.OFPET_EXPERIMENTER:
        return str(ofproto.ofp_error_code_to_str(error.type, error.code))
    names = (
        name
        for name, value in vars(ofproto).items()
        if name.startswith("ONFERR_ET_") and value == error.exp_type
    )
    return next(names, f"error {error.exp_type} of experimenter {error.experimenter:#x}")
