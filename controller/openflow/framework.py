"""Ryu or its fork os-ken, under one set of names: whichever started this process."""

import sys
from importlib import import_module
from typing import Any

PACKAGE = "ryu" if "ryu.base.app_manager" in sys.modules else "os_ken"

# app_manager has to come first, or os-ken's circular imports fail.
app_manager: Any = import_module(f"{PACKAGE}.base.app_manager")
cfg: Any = import_module(f"{PACKAGE}.cfg")
handler: Any = import_module(f"{PACKAGE}.controller.handler")
hub: Any = import_module(f"{PACKAGE}.lib.hub")
ofp_event: Any = import_module(f"{PACKAGE}.controller.ofp_event")
ofproto: Any = import_module(f"{PACKAGE}.ofproto.ofproto_v1_3")
parser: Any = import_module(f"{PACKAGE}.ofproto.ofproto_v1_3_parser")

App: Any = app_manager.RyuApp if PACKAGE == "ryu" else app_manager.OSKenApp
