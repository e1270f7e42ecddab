"""Reads the JSON of `irtt client -o`."""

import math

import numpy as np

from topologies.base.errors import InputError
from topologies.formats.measurements.file import MeasuredFile
from topologies.formats.measurements.series import Delays

NAME = "irtt's JSON"


def recognises(file: MeasuredFile) -> bool:
    return isinstance(file.json, dict) and "round_trips" in file.json


def read_delays(file: MeasuredFile) -> Delays:
    path, document = file.path, file.json
    try:
        rows = [
            trip.get("probe")
            or (trip["timestamps"]["client"]["send"]["wall"], trip["delay"].get("rtt", math.nan))
            for trip in document["round_trips"]
        ]
        sent_ns, rtt_ns = np.array(rows, dtype=float).reshape(-1, 2).T
        if not np.isfinite(sent_ns).all():
            raise ValueError("a time is no number")
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: its round_trips are not as irtt writes them: {error}") from None
    return Delays(sent_ns / 1e9, np.where(rtt_ns > 0, rtt_ns / 1e6, np.nan))
