"""How long the traffic engineer's messages are in band, as the OpenFlow changes that they mean."""

from controller.runtime.sizes import rule_bytes, value_bytes
from controller.schemes.sr.messages import Split, SplitUpdate, TunnelUpdate
from flows.cache import RouteCache
from flows.fib import Departure, Fib
from flows.pipeline.satellite import satellite_rules
from flows.pipeline.station import station_rules
from flows.switch.rules import RuleSet


def tunnel_bytes(cache: RouteCache, update: TunnelUpdate, held: TunnelUpdate | None) -> int:
    def rules(own: TunnelUpdate) -> RuleSet:
        hops = {label: hop for table in own.by_epoch.values() for label, hop in table.items()}
        return satellite_rules(cache.pieces, Fib(segments=hops))

    return rule_bytes(cache.encodings, rules(update), rules(held or TunnelUpdate({})))


def split_bytes(
    cache: RouteCache, station: int, update: SplitUpdate, held: SplitUpdate | None
) -> int:
    """Each split that is new counts as the change from the split before it."""
    size_bytes, earlier = 0, held.splits if held else ()
    before = earlier[-1] if earlier else Split(0, 0, {})
    for split in (split for split in update.splits if split not in earlier):
        new, old = (_rules(cache, station, each) for each in (split, before))
        size_bytes += value_bytes(split[:2]) + rule_bytes(cache.encodings, new, old)
        before = split
    return size_bytes


def _rules(cache: RouteCache, station: int, split: Split) -> RuleSet:
    ports, labels = tuple(cache.plan.ports[station]), cache.labels.of_epoch(split.epoch)
    departures = {target: Departure(ports, split=own) for target, own in split.by_target.items()}
    return station_rules(cache.pieces, cache.constellation.hosts, station, departures, labels)
