"""When a computing relay plans.

The first fault is mended at once. In a burst, the relay waits until the news has stopped. A storm
of faults would swamp a shared processor, so the relays wait for its end and take turns. The next
epoch is planned once its labels are free, and before it starts.
"""

import math
from collections import deque

from controller.runtime.pacing import Pacing
from flows.routing.epochs import Epochs

# The longest wait for a burst to end, in hold-down times. News that never stops must not put off a
# repair for ever.
_LONGEST_BURST = 15
#: More links than this within `storm_s` are a storm. One satellite seldom has so many links.
STORM_LINKS = 8


class Scheduler:
    def __init__(self, epochs: Epochs, pacing: Pacing, turn: float) -> None:
        """`turn`, from 0 to 1, is this relay's place in the order when relays take turns."""
        self._epochs, self._pacing, self._turn = epochs, pacing, turn
        self._last_news_s = self._storm_ends_s = -math.inf
        self._repair_s = self._latest_repair_s = math.inf
        self._is_holding = False
        #: When each of the last few links was heard to change.
        self._changes_s: deque[float] = deque(maxlen=STORM_LINKS + 1)
        #: Until this time more news is likely, which would make the next epoch's plan obsolete.
        self._settled_s: float | None = None

    def note_assignment(self, now: float) -> None:
        self._repair_s, self._is_holding = now, False

    def note_news(self, now: float, links: int) -> bool:
        """Takes news that `links` links have changed. Gives whether the news is part of a burst.

        A busy controller hands over news and timers late. So a burst lasts until the relay has
        acted on it, and a storm goes by how fast links change, and not by how many since a plan.
        """
        pacing, changes_s = self._pacing, self._changes_s
        changes_s.extend([now] * links)
        is_storm = len(changes_s) > STORM_LINKS and now < changes_s[0] + pacing.storm_s
        if is_storm and not self.is_in_storm(now):
            self._storm_ends_s = now + pacing.storm_s + pacing.storm_stagger_s * self._turn
        hold_s = pacing.hold_down_s
        is_burst = self._is_holding or self.is_in_storm(now) or now < self._last_news_s + 2 * hold_s
        self._last_news_s = now
        if self.is_in_storm(now):
            self._repair_s, self._is_holding = self._storm_ends_s, True
        elif not is_burst:
            self._repair_s = now
        elif self._is_holding or self._repair_s > now:
            self._is_holding = True
            self._latest_repair_s = min(self._latest_repair_s, now + _LONGEST_BURST * hold_s)
            self._repair_s = min(now + hold_s, self._latest_repair_s)
        return is_burst

    def is_in_storm(self, now: float) -> bool:
        return now < self._storm_ends_s

    def take_turn(self, now: float) -> bool:
        """Gives whether existing plans are to be brought up to date now."""
        if now >= self._repair_s:
            self._repair_s = self._latest_repair_s = math.inf
            self._is_holding = False
            wait_s = 0 if self._settled_s is None else _LONGEST_BURST * self._pacing.hold_down_s
            self._settled_s = now + wait_s
        return self._repair_s == math.inf

    def next_epoch_s(self, epoch: int) -> float:
        """When to plan `epoch + 1`. It reuses the labels of `epoch - 1`, whose packets have to land
        first."""
        if epoch + 1 >= self._epochs.count:
            return math.inf
        free_s = self._epochs.drained_s(epoch)
        latest_s = max(self._epochs.start_s(epoch + 1) - self._pacing.lead_s, free_s)
        turn_s = min(latest_s - free_s, self._pacing.stagger_s) * self._turn if epoch else 0
        return min(max(free_s + turn_s, self._settled_s or 0), latest_s)

    def wake_s(self, now: float) -> float:
        epoch = self._epochs.epoch_at(now)
        times = self.next_epoch_s(epoch), self.next_epoch_s(epoch + 1)
        return min([self._repair_s, *(t_s for t_s in times if t_s > now)])
