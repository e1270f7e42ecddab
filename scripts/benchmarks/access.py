"""The access link: fits its parameters to real Starlink pings, and judges them on others."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import least_squares
from scipy.special import ndtr, ndtri

from benchmarks import DOCS, Rows, data_file, judged
from leoroute import load_scenario, simulate
from leoroute.geometry_paths import GeometryPaths
from leoroute.report.figures import COLOURS
from topologies.orbits.earth import Bools, Floats
from topologies.scenario.ground import STARLINK_ACCESS, Access

_SLOT_S, _FIRST_SECOND = 15, 12
_JUDGED, _SIMULATED_S = (1, 50, 95), 600
# Pings sent this near to a slot's start are held by the pause.
_EDGE_S = 0.25


class Pings(NamedTuple):
    #: From the start of some slot.
    sent_s: Floats
    #: NaN for a lost one.
    rtt_ms: Floats

    def where(self, chosen: Bools) -> "Pings":
        return Pings(self.sent_s[chosen], self.rtt_ms[chosen])

    @property
    def phase_s(self) -> Floats:
        """From the nearest start of a slot."""
        return (self.sent_s + _SLOT_S / 2) % _SLOT_S - _SLOT_S / 2


def measured() -> tuple[Pings, Pings]:
    """The odd minutes, and the even ones."""
    stamps_s, _, rtt_ms = np.loadtxt(data_file("ground/ping-seattle.txt")).T
    pings = Pings(stamps_s - rtt_ms / 1e3 - _FIRST_SECOND, np.where(rtt_ms > 0, rtt_ms, np.nan))
    is_odd = stamps_s // 60 % 2 == 1
    return pings.where(is_odd), pings.where(~is_odd)


def simulated(access: Access) -> Pings:
    traffic = [{"kind": "ping", "from": "Victoria", "to": "internet", "rate_pps": 47}]
    keys = {
        "duration_s": _SIMULATED_S,
        "traffic": traffic,
        "ground": {"access": access.model_dump()},
    }
    packets = simulate(load_scenario("starlink-access", keys)).packets(0)
    return Pings(packets.sent_s, packets.delays_s * 1e3)


def fit(pings: Pings, light_ms: float) -> Access:
    """The route's own light time is taken off first, so that nothing of it is in the result."""
    loss = 1 - np.sqrt(np.isfinite(pings.rtt_ms).mean())
    pings = pings.where(np.isfinite(pings.rtt_ms))
    steady = pings.where(abs(pings.phase_s) > _EDGE_S)
    slots = steady.sent_s // _SLOT_S
    within = [steady.rtt_ms[slots == slot] for slot in np.unique(slots)]
    # Two exponential waits make a round trip's spread within a slot.
    wait_ms = np.median([each.std() for each in within if len(each) > 30]) / np.sqrt(2)

    # A pause of P holds the packets sent in it for P / 2 on average: P² / 2 in all.
    edge = pings.where(abs(pings.phase_s) < _EDGE_S)
    bins = np.digitize(edge.phase_s, np.linspace(-_EDGE_S, _EDGE_S, 21))
    excess_ms = (
        np.mean([edge.rtt_ms[bins == n].mean() for n in range(1, 21)]) - steady.rtt_ms.mean()
    )
    pause_ms = np.sqrt(2 * excess_ms * 2e3 * _EDGE_S)

    # From the 1st percentile to the 99th in equal steps of a normal score, so that tails count.
    draws, percents = np.random.default_rng(0), 100 * ndtr(np.linspace(*ndtri([0.01, 0.99]), 50))
    waits_ms, normal = draws.gamma(2, wait_ms, 200_000), ndtri(draws.random(200_000))
    wanted_ms = np.percentile(steady.rtt_ms, percents)

    def errors(values: Floats) -> Floats:
        delay_ms, slot_ms, sigma = values
        rtt_ms = light_ms + 2 * (delay_ms + slot_ms * np.exp(sigma * normal)) + waits_ms
        return np.log(np.percentile(rtt_ms, percents) / wanted_ms)

    delay_ms, slot_ms, sigma = least_squares(errors, [4, 5, 1], bounds=(0, np.inf)).x.tolist()
    return Access(
        delay_ms=round(delay_ms, 1),
        slot_ms=round(slot_ms, 1),
        slot_sigma=round(sigma, 2),
        wait_ms=round(float(wait_ms), 1),
        pause_ms=round(float(pause_ms)),
        loss=round(float(loss), 4),
    )


def light_ms() -> float:
    """The mean round trip of the measured route, as the geometry has it."""
    scenario = load_scenario("starlink-access", {"duration_s": _SIMULATED_S})
    samples = GeometryPaths(scenario, "Victoria", "internet").samples(5)
    return float(np.mean([sample["rtt_ms"] for sample in samples]))


def access() -> Rows:
    odd, even = measured()
    fitted = fit(odd, route_ms := light_ms())
    words = ", ".join(f"`{key}` {value:g}" for key, value in fitted)
    same = "the preset's" if fitted == STARLINK_ACCESS else "**not the preset's**"
    yield "Fitted on the odd minutes", "", f"{words}: {same}"
    yield "Light and fibre, which are predicted", "", f"{route_ms:.1f} ms"
    ours = simulated(fitted)
    for percent in _JUDGED:
        real_ms, own_ms = (np.nanpercentile(each.rtt_ms, percent) for each in (even, ours))
        off = 100 * (own_ms / real_ms - 1)
        measure = f"Round trip, percentile {percent}; the even minutes have {real_ms:.1f} ms"
        yield measure, "within 10 %", judged(f"{own_ms:.1f} ms: {off:+.1f} %", abs(off) <= 10)
    real, own = (100 * np.isnan(each.rtt_ms).mean() for each in (even, ours))
    yield f"Pings lost; the even minutes have {real:.1f} %", "", f"{own:.1f} %"
    _draw(even, ours)


def _draw(real: Pings, ours: Pings) -> None:
    figure = Figure(figsize=(10, 3), layout="constrained")
    shares, phases, series = figure.subplots(1, 3)
    for pings, name, colour in ((real, "Measured", "#555555"), (ours, "leoroute", COLOURS[0])):
        pings = pings.where(np.isfinite(pings.rtt_ms))
        percents = np.linspace(0, 99.5, 200)
        shares.plot(np.percentile(pings.rtt_ms, percents), percents, color=colour, label=name)
        bins = np.round(pings.phase_s * 5) / 5
        medians = [np.median(pings.rtt_ms[bins == each]) for each in np.unique(bins)]
        phases.plot(np.unique(bins), medians, color=colour)
    first = ours.where(ours.sent_s < 6 * _SLOT_S)
    series.plot(first.sent_s, first.rtt_ms, ".", ms=1, color=COLOURS[0])
    shares.set(xlabel="Round trip (ms)", ylabel="Share of pings (%)", xlim=(0, 150))
    phases.set(xlabel="Time from a reassignment (s)", ylabel="Median round trip (ms)", ylim=0)
    series.set(xlabel="Simulated time (s)", ylabel="Round trip (ms)", ylim=(0, 200))
    series.set_xticks(range(0, 7 * _SLOT_S, _SLOT_S))
    shares.legend(frameon=False)
    figure.savefig(DOCS / "access.png", dpi=100)
