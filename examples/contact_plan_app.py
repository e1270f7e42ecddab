"""A Ryu app that reads the contact plan, and moves traffic off a link before the link ends.

    sudo leoroute run iridium --scheme examples/contact_plan_app.py

Each switch has a rule for each host, on the path with the least delay. No packet ever comes here.
A link that fails is routed round once a switch has reported it.
"""

import json
import os
import time
from pathlib import Path

import networkx as nx
from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.lib import hub
from ryu.lib.packet.ether_types import ETH_TYPE_ARP, ETH_TYPE_IP
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser

NETWORK_FILE = Path(os.environ["LEOROUTE_NETWORK"])
AHEAD_S = 0.5  # time for the rules to reach the switches, and for packets to leave the old path
STEP_S = 0.1


class ContactPlanRouting(app_manager.RyuApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.network = json.loads(NETWORK_FILE.read_text())
        self.terminals = {s["dpid"] for s in self.network["switches"] if s["role"] == "terminal"}
        self.datapaths, self.dead_ports = {}, set()
        self.rules = {}  # datapath id: {host's address: port}
        self.threads.append(hub.spawn(self.follow_the_plan))

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_switch(self, ev):
        self.datapaths[ev.msg.datapath.id], self.rules[ev.msg.datapath.id] = ev.msg.datapath, {}

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def on_port(self, ev):
        port = ev.msg.datapath.id, ev.msg.desc.port_no
        is_dead = bool(ev.msg.desc.state & ofp.OFPPS_LINK_DOWN)
        if is_dead != (port in self.dead_ports):
            self.dead_ports ^= {port}
            self.route()

    def follow_the_plan(self):
        while True:
            if self.network["start_unix_s"] is None:
                self.network = json.loads(NETWORK_FILE.read_text())
            self.route()
            hub.sleep(STEP_S)

    def now_s(self):
        start = self.network["start_unix_s"]
        return max(time.time() - start, 0) / self.network["slowdown"] if start else 0

    def links(self):
        """The links that work now, and will last for a while."""
        graph, now_s = nx.DiGraph(), self.now_s()
        for contact in self.network["contacts"]:
            ends = list(zip(contact["dpids"], contact["ports"], strict=True))
            lasts = contact["end_s"] is None or contact["end_s"] > now_s + AHEAD_S
            if contact["start_s"] <= now_s and lasts and self.dead_ports.isdisjoint(ends):
                for (a, port), (b, _) in (ends, ends[::-1]):
                    graph.add_edge(a, b, port=port, delay_ms=contact["delay_ms"])
        return graph

    def route(self):
        graph = self.links()
        for host in self.network["hosts"]:
            graph.add_node(root := host["dpid"])

            def weight(a, b, link, root=root):  # terminals relay nothing
                return None if a != root and a in self.terminals else link["delay_ms"]

            for dpid, path in nx.single_source_dijkstra_path(graph, root, weight=weight).items():
                port = graph.edges[dpid, path[-2]]["port"] if path[1:] else host["port"]
                if dpid in self.datapaths and self.rules[dpid].get(host["ip"]) != port:
                    self.rules[dpid][host["ip"]] = port
                    add_rules(self.datapaths[dpid], host["ip"], port)


def add_rules(datapath, address, port):
    """ARP's requests are routed like IP, by the address that they ask for."""
    apply = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [parser.OFPActionOutput(port)])]
    for kind, field in ((ETH_TYPE_IP, "ipv4_dst"), (ETH_TYPE_ARP, "arp_tpa")):
        match = parser.OFPMatch(eth_type=kind, **{field: address})
        datapath.send_msg(parser.OFPFlowMod(datapath, match=match, instructions=apply))
