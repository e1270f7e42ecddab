"""One switch's OpenFlow connection: what it held when it came, and what it has been sent since."""

from collections import deque
from typing import Any

from controller.openflow.encoding import bundle
from controller.openflow.runtime import ofproto, parser
from flows.memo import Memo
from flows.switch.rules import TABLE, Change, Installed, RuleSet
from topologies.addresses import HOST_PORT


class Session:
    def __init__(self, datapath: Any, encoded: Memo) -> None:
        """Starts by asking what the switch holds: a new controller must not wipe working rules."""
        self.datapath, self._encoded = datapath, encoded
        self.live_ports: set[int] = set()
        self.unconfirmed: deque[Change] = deque()
        self._cookies: set[int] = set()
        self._group_ids: set[int] = set()
        self._installed: Installed | None = None
        datapath.send_msg(parser.OFPPortDescStatsRequest(datapath))
        datapath.send_msg(parser.OFPFlowStatsRequest(datapath))
        datapath.send_msg(parser.OFPGroupDescStatsRequest(datapath))
        datapath.send_barrier()

    @property
    def surveyed(self) -> bool:
        return self._installed is not None

    def take(self, message: Any) -> Change | None:
        """Takes a message from the switch; gives the change that it confirms, if any."""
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
            if self.surveyed:
                return self.unconfirmed.popleft()
            self._installed = Installed(self._cookies, self._group_ids)
        return None

    def install(self, rules: RuleSet) -> int:
        """Sends the difference as one bundle; gives the number of modifications in it."""
        assert self._installed
        if change := self._installed.update(rules):
            self.unconfirmed.append(change)
            self.datapath.send(bundle(self._encoded, change))
        return len(change)

    def send_frame(self, port: int, frame: bytes) -> None:
        actions = [parser.OFPActionOutput(port)]
        # The tables of a station's switch take unlabelled packets only from its host.
        source = ofproto.OFP_NO_BUFFER, HOST_PORT if port == TABLE else ofproto.OFPP_CONTROLLER
        self.datapath.send_msg(parser.OFPPacketOut(self.datapath, *source, actions, frame))

    def _see_port(self, port: Any, gone: bool) -> None:
        if port.port_no >= ofproto.OFPP_MAX or port.port_no == HOST_PORT:
            return
        # "Live" is what fast-failover groups go by: the carrier, and BFD where it runs.
        down = gone or port.config & ofproto.OFPPC_PORT_DOWN or port.state & ofproto.OFPPS_LINK_DOWN
        if port.state & ofproto.OFPPS_LIVE and not down:
            self.live_ports.add(port.port_no)
        else:
            self.live_ports.discard(port.port_no)
