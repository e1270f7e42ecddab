"""Reads the JSON of `irtt client -o`."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from topologies.base.errors import InputError
from topologies.formats.measurements.series import Delays


def read(path: Path, document: Any) -> Delays:
    if not (isinstance(document, dict) and "round_trips" in document):
        is_iperf = isinstance(document, dict) and "intervals" in document
        what = "iperf3's JSON, which has rates" if is_iperf else "JSON without irtt's round_trips"
        raise InputError(f"{path}: is {what}; give delays from ping, irtt or a table")
    try:
        rows = [
            (trip["timestamps"]["client"]["send"]["wall"], trip["delay"].get("rtt", math.nan))
            for trip in document["round_trips"]
        ]
        sent_ns, rtt_ns = np.array(rows, dtype=float).reshape(-1, 2).T
        if not np.isfinite(sent_ns).all():
            raise ValueError("a time is no number")
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: its round_trips are not as irtt writes them: {error}") from None
    return Delays(sent_ns / 1e9, np.where(rtt_ns > 0, rtt_ns / 1e6, np.nan))
