import os
import subprocess
import sys

import pytest

from controller.runtime.frameworks import RUNTIMES, choose_runtime

# The app is never started, so a sender that had to wait for room would wait for ever.
CROWD = """
import {0}.base.app_manager, {0}.controller.controller
from controller.app import Leoroute, cfg
cfg.CONF.set_override("ofp_tcp_listen_port", 0)
app = Leoroute()
for event in range(10_000):
    app._send_event(event, None)
print(app._driver.inbox.qsize())
"""


@pytest.mark.parametrize("runtime", sorted({choose_runtime(None), "os-ken"}))
def test_no_switch_waits_to_hand_in_its_event_when_thousands_connect_at_once(runtime):
    done = subprocess.run(
        [sys.executable, "-c", CROWD.format(RUNTIMES[runtime])],
        env=os.environ | {"LEOROUTE_SCENARIO": "iridium"},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.stdout == "10000\n", done.stderr
