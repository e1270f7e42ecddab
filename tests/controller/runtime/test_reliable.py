import random

from controller.runtime.agent import Address, Received, Send, SetTimer, Started, TimerFired
from controller.runtime.reliable import ReliableAgent

WRITER, READER = Address("writer", 0), Address("reader", 1)


class Writer(ReliableAgent):
    def on_start(self):
        for number in range(20):
            self.send_reliably(READER, number)


class Reader(ReliableAgent):
    def __init__(self):
        super().__init__()
        self.seen = []

    def on_update(self, sender, body):
        self.seen.append(body)


def test_the_last_state_arrives_once_through_loss_and_reordering_and_then_all_is_quiet():
    for seed in range(50):
        draws, agents = random.Random(seed), {WRITER: Writer(), READER: Reader()}
        agenda = [(0, WRITER, Started(frozenset()))]
        while agenda:
            agenda.sort(key=lambda entry: entry[0])
            now, address, event = agenda.pop(0)
            assert now < 60
            for output in agents[address].handle(now, event):
                if isinstance(output, SetTimer):
                    agenda.append((output.at_s, address, TimerFired(output.key)))
                elif isinstance(output, Send) and draws.random() < 0.5:
                    agenda.append((now + draws.random(), output.to, Received(address, output.body)))
        seen = agents[READER].seen
        assert seen == sorted(set(seen))
        assert seen[-1] == 19
