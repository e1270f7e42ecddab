"""The Ryu app. It passes OpenFlow events to a driver for the network that connects.

LEOROUTE_SCENARIO=iridium ryu-manager controller.app
"""

import json
import os
import socket
import sys
import time
import traceback
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from controller.openflow import emulator_link, listening, packet_io, tls
from controller.openflow.driver import LOG, Driver
from controller.openflow.framework import App, cfg, handler, hub, ofp_event, ofproto, parser
from controller.openflow.motion import Motion
from controller.runtime.pacing import Pacing
from topologies.base.clock import Clock
from topologies.base.errors import InputError, LeorouteError
from topologies.base.pickles import load_object
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.formats.scenario.files import load_scenario

# By default, Ryu and os-ken listen on every address, and on a second port for OpenFlow 1.0.
cfg.CONF.set_default("ofp_listen_host", listening.DEFAULT_HOST)
cfg.CONF.set_default("ofp_tcp_listen_port", listening.DEFAULT_PORT)
# A switch that is too busy to read for five seconds is not dead.
cfg.CONF.set_default("socket_timeout", 600)
cfg.CONF.set_default("ofp_ssl_listen_port", listening.DEFAULT_PORT)
tls.mend_ryu()
packet_io.replace_packet_in_parser()

_MESSAGES = [
    ofp_event.EventOFPBarrierReply,
    ofp_event.EventOFPDescStatsReply,
    ofp_event.EventOFPErrorMsg,
    ofp_event.EventOFPFlowStatsReply,
    ofp_event.EventOFPGroupDescStatsReply,
    ofp_event.EventOFPPacketIn,
    ofp_event.EventOFPPortDescStatsReply,
    ofp_event.EventOFPPortStatus,
]


class Leoroute(App):  # type: ignore[misc]
    OFP_VERSIONS = (ofproto.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._line: socket.socket | None = None
        #: Under `mn`: how the network moves, and the switches that are connected.
        self._motion: Motion | None = None
        self._datapaths: set[Any] = set()
        self._changing = hub.Semaphore()
        if path := os.environ.get(emulator_link.SOCKET_VARIABLE):
            self._line = socket.socket(socket.AF_UNIX)
            self._line.connect(path)
        host, port = cfg.CONF.ofp_listen_host, cfg.CONF.ofp_tcp_listen_port
        try:
            listening.check_port_is_free(host, port, "--ofp-tcp-listen-port")
            pacing = Pacing(**json.loads(os.environ.get(emulator_link.PACING_VARIABLE, "{}")))
            horizon_s = float(os.environ.get(emulator_link.HORIZON_VARIABLE, 0))
            plan = _plan(horizon_s, pacing, time_scale=None if horizon_s else 0)
            report = partial(emulator_link.send, self._line) if self._line else None
            self._driver = Driver(plan, pacing, report, Path(path).parent if path else None)
        except LeorouteError as error:
            _end(error)
        scheme, switches = plan.scenario.routing.scheme, len(plan.constellation.names)
        LOG.info("%s is waiting for %d switches on %s port %d", scheme, switches, host, port)

    def start(self) -> None:
        super().start()
        if self._line:
            conditions = emulator_link.receive(self._line)
            self._driver.inbox.put(next(conditions))
            hub.spawn(self._follow, conditions)
        hub.spawn(self._drive, self._driver)

    def stop(self) -> None:
        self._driver.inbox.put(None)
        super().stop()

    @handler.set_ev_cls(  # type: ignore[untyped-decorator]
        ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER]
    )
    @handler.set_ev_cls(_MESSAGES, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def on_event(self, event: Any) -> None:
        if isinstance(event, ofp_event.EventOFPDescStatsReply):
            self._follow_motion(Motion.in_text(event.msg.body.dp_desc.decode(errors="replace")))
            return
        if not self._line and isinstance(event, ofp_event.EventOFPStateChange):
            self._datapaths.discard(datapath := event.datapath)
            if event.state == handler.MAIN_DISPATCHER:
                self._datapaths.add(datapath)
                datapath.send_msg(parser.OFPDescStatsRequest(datapath, 0))
        self._driver.inbox.put(event)

    def _follow_motion(self, motion: Motion | None) -> None:
        """Starts afresh if a switch belongs to a network that moves otherwise than the last."""
        with self._changing:
            if motion == self._motion:
                return
            self._motion = motion
            self._driver.inbox.put(None)
            if motion:
                LOG.info("the network moves; planning %g s ahead", motion.horizon_s)
                plan = _plan(motion.horizon_s, motion.pacing, motion.time_scale)
                driver, clock = Driver(plan, motion.pacing), Clock()
                origin = clock.now() + motion.start_unix_s - time.time()
                driver.inbox.put(emulator_link.Conditions(clock, origin))
            else:
                driver = Driver(_plan(0, Pacing(), time_scale=0), Pacing())
            self._driver = driver
            hub.spawn(self._drive, driver)
            # The switches call again, and the new driver then gets to know them.
            for datapath in list(self._datapaths):
                with suppress(OSError):
                    datapath.socket.shutdown(socket.SHUT_RDWR)

    def _send_event(self, event: Any, state: object) -> None:
        """Skips the app's own queue, which costs every packet a change of threads.

        That queue also holds only 128 events, and makes further senders wait. With thousands
        waiting, eventlet is so slow that switches give up on their handshake and call again.
        """
        if event is self._event_stop:
            super()._send_event(event, state)
        else:
            self.on_event(event)

    def _follow(self, conditions: Any) -> None:
        for message in conditions:
            self._driver.inbox.put(message)

    def _drive(self, driver: Driver) -> None:
        try:
            driver.run()
        except LeorouteError as error:
            _end(error)
        except Exception:
            # Ryu and os-ken would carry on with a dead app, and the switches would never know.
            traceback.print_exc()
            _end(LeorouteError("the control plane failed"))


def _plan(horizon_s: float, pacing: Pacing, time_scale: float | None) -> ContactPlan:
    """The contact plan of the scenario that the environment names, by default at its own
    `time_scale`."""
    if not (source := os.environ.get(listening.SCENARIO_VARIABLE)):
        raise InputError(f"set {listening.SCENARIO_VARIABLE} to a scenario file or a preset's name")
    overrides: dict[str, object] = {} if time_scale is None else {"time_scale": time_scale}
    if scheme := os.environ.get(listening.SCHEME_VARIABLE):
        overrides["routing"] = {"scheme": scheme}
    if file := os.environ.get(emulator_link.OBJECT_VARIABLE):
        overrides["routing"] = {"scheme": load_object(Path(file))}
    scenario = load_scenario(source, overrides)
    return ContactPlan(Constellation(scenario), horizon_s, pacing.min_epoch_s)


def _end(error: LeorouteError) -> NoReturn:
    print(f"leoroute: {error}", file=sys.stderr, flush=True)
    # Ryu's or os-ken's threads would keep the process alive through a normal exit.
    os._exit(error.exit_status)
