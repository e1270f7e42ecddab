"""A Ryu app whose one rule sends it every frame. It writes down all that it hears."""

import json
import os
import time
from pathlib import Path

from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser

NETWORK = json.loads(Path(os.environ["LEOROUTE_NETWORK"]).read_text())
NAMES = {switch["dpid"]: switch["name"] for switch in NETWORK["switches"]}


def write(kind, datapath, **more):
    note = {"kind": kind, "at": time.time(), "node": NAMES[datapath.id], **more}
    with Path(NETWORK["settings"]["notes"]).open("a") as file:
        print(json.dumps(note), file=file)


class Observer(app_manager.RyuApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    def on_state(self, ev):
        if ev.datapath.id:
            write("connected" if ev.state == MAIN_DISPATCHER else "gone", ev.datapath)
        if ev.state == MAIN_DISPATCHER:
            ev.datapath.send_msg(parser.OFPFlowStatsRequest(ev.datapath))

    @set_ev_cls(ofp_event.EventOFPFlowStatsReply, MAIN_DISPATCHER)
    def on_flows(self, ev):
        switch = ev.msg.datapath
        speeds = {port.port_no: port.curr_speed for port in switch.ports.values()}
        write("table", switch, flows=len(ev.msg.body), speeds=speeds)
        to_me = [parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)]
        apply = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, to_me)]
        switch.send_msg(parser.OFPFlowMod(switch, priority=0, instructions=apply))

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_packet(self, ev):
        write("frame", ev.msg.datapath, frame=ev.msg.data.hex())

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def on_port(self, ev):
        is_up = not ev.msg.desc.state & ofp.OFPPS_LINK_DOWN
        write("port", ev.msg.datapath, port=ev.msg.desc.port_no, up=is_up)
