"""A reactive Ryu app: it finds links by LLDP and hosts by their packets, and knows no orbits.

    sudo leoroute run iridium --scheme examples/reactive_app.py --settle 5

A packet without a rule comes here, and gets a path with the fewest hops. When a link goes, the
rules that use it are deleted, so the next packet comes here again.
"""

import networkx as nx
from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.lib.packet import ether_types, ethernet
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser
from ryu.topology import event, switches

HOST_PORT = 99
switches.Switches.LLDP_SEND_GUARD = 0.005  # with Ryu's 50 ms, finding Iridium's links takes 13 s
app_manager.require_app("ryu.topology.switches")


class Reactive(app_manager.RyuApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.datapaths, self.links = {}, nx.DiGraph()
        self.hosts = {}  # MAC address: datapath id
        self.paths = {}  # (source's MAC, target's MAC): datapath ids

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_switch(self, ev):
        self.datapaths[ev.msg.datapath.id] = datapath = ev.msg.datapath
        add_rule(datapath, 0, parser.OFPMatch(), ofp.OFPP_CONTROLLER)

    @set_ev_cls(event.EventLinkAdd)
    def on_link_add(self, ev):
        self.links.add_edge(ev.link.src.dpid, ev.link.dst.dpid, port=ev.link.src.port_no)

    @set_ev_cls(event.EventLinkDelete)
    def on_link_delete(self, ev):
        link = ev.link.src.dpid, ev.link.dst.dpid
        self.links.remove_edges_from([link])
        for pair, path in list(self.paths.items()):
            if link in nx.utils.pairwise(path):
                match = parser.OFPMatch(eth_src=pair[0], eth_dst=pair[1])
                for dpid in self.paths.pop(pair):
                    delete_rule(self.datapaths[dpid], match)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_packet(self, ev):
        dpid, frame = ev.msg.datapath.id, ethernet.ethernet.parser(ev.msg.data)[0]
        if frame.ethertype == ether_types.ETH_TYPE_LLDP:
            return
        if ev.msg.match["in_port"] == HOST_PORT:
            self.hosts[frame.src] = dpid
        if frame.dst not in self.hosts:
            # Flooding over the links would never end, so the packet goes straight to the hosts.
            for datapath in self.datapaths.values():
                if datapath.id != dpid and HOST_PORT in datapath.ports:
                    send_to_host(datapath, ev.msg.data)
        elif self.set_up((frame.src, frame.dst)):
            send_to_host(self.datapaths[self.hosts[frame.dst]], ev.msg.data)

    def set_up(self, pair):
        """Returns whether the pair has a path."""
        if pair not in self.paths:
            ends = self.hosts.get(pair[0]), self.hosts[pair[1]]
            try:
                self.paths[pair] = path = nx.shortest_path(self.links, *ends)
            except nx.NetworkXException:
                return False
            ports = [self.links.edges[hop]["port"] for hop in nx.utils.pairwise(path)]
            match = parser.OFPMatch(eth_src=pair[0], eth_dst=pair[1])
            for dpid, port in zip(path, [*ports, HOST_PORT], strict=True):
                add_rule(self.datapaths[dpid], 1, match, port)
        return True


def add_rule(switch, priority, match, port):
    actions = [parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER)]
    apply = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
    switch.send_msg(parser.OFPFlowMod(switch, priority=priority, match=match, instructions=apply))


def delete_rule(switch, match):
    anywhere = {"out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}
    switch.send_msg(parser.OFPFlowMod(switch, command=ofp.OFPFC_DELETE, match=match, **anywhere))


def send_to_host(datapath, data):
    actions = [parser.OFPActionOutput(HOST_PORT)]
    datapath.send_packet_out(ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, data)
