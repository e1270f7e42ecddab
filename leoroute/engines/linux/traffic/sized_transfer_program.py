"""Sends a given number of bytes over each of several TCP connections, and receives them.

This file runs as a script, with the standard library alone. It reads its orders from a JSON file,
and overwrites that file with its measurements. Times are real seconds from the transfer's start.
SIGURG ends the transfer early: unlike SIGINT, it is harmless while the script starts or exits.
"""

import json
import signal
import socket
import struct
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_BLOCK_BYTES, _LONGEST_SLEEP_S = 1 << 18, 0.05
#: From Linux's `struct tcp_info`: state, snd_mss, rtt in µs, snd_cwnd and total_retrans.
_TCP_INFO = struct.Struct("B15xI48xI8xI16xI")
_ESTABLISHED = 1


class Transfer:
    def __init__(self, orders: dict[str, Any]) -> None:
        self._orders, self._start = orders, orders["start"]
        self._listener = socket.socket(fileno=orders["listener"])
        self._senders = [socket.socket(fileno=fd) for fd in orders["senders"]]
        self._lock, self._received = threading.Lock(), 0
        self.is_over = threading.Event()
        self.completion_s: float | None = None
        self.error: str | None = None

    def now(self) -> float:
        return float(time.monotonic() - self._start)

    def begin(self) -> None:
        for sender, size in zip(self._senders, self._orders["sizes"], strict=True):
            threading.Thread(target=self._receive, daemon=True).start()
            threading.Thread(target=self._send, args=(sender, size), daemon=True).start()

    def sample(self) -> dict[str, Any]:
        infos = [
            _TCP_INFO.unpack(own.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size))
            for own in self._senders
        ]
        sending = [info for info in infos if info[0] == _ESTABLISHED]
        return {
            "t_s": self.now(),
            "bytes": self._received,
            "retransmits": sum(info[4] for info in infos),
            "window_bytes": sum(info[1] * info[3] for info in sending),
            "rtts_s": [info[2] / 1e6 for info in sending],
        }

    def stop_sending(self) -> None:
        """Makes the sockets close with a reset, or Linux would go on sending the buffered data."""
        for own in self._senders:
            own.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def _send(self, own: socket.socket, size: int) -> None:
        bytes_per_s = self._orders["bytes_per_s"]
        block = bytes(self._orders["write_bytes"] if bytes_per_s else _BLOCK_BYTES)
        try:
            time.sleep(max(-self.now(), 0))
            own.connect(self._listener.getsockname())
            for sent in range(0, size, len(block)):
                if bytes_per_s:
                    time.sleep(max(min(sent + len(block), size) / bytes_per_s - self.now(), 0))
                # Nagle's rule would hold the last, short segment back for a round trip.
                own.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, sent + len(block) >= size)
                own.sendall(block[: size - sent])
        except OSError as error:
            self.error = error.strerror

    def _receive(self) -> None:
        buffer = bytearray(_BLOCK_BYTES)
        with suppress(OSError), self._listener.accept()[0] as own:
            while count := own.recv_into(buffer):
                with self._lock:
                    self._received += count
                    if self._received == sum(self._orders["sizes"]):
                        self.completion_s = self.now()
                        self.is_over.set()


def main(file: Path) -> None:
    orders, interrupts = json.loads(file.read_bytes()), []
    signal.signal(signal.SIGURG, lambda number, _: interrupts.append(number))
    transfer, samples = Transfer(orders), []
    transfer.begin()
    for due_s in orders["samples_s"]:
        while not (interrupts or transfer.is_over.is_set()) and transfer.now() < due_s:
            transfer.is_over.wait(min(due_s - transfer.now(), _LONGEST_SLEEP_S))
        if transfer.now() < due_s:
            break
        samples.append(transfer.sample())
    found = {"samples": samples, "last": transfer.sample(), "completion_s": transfer.completion_s}
    transfer.stop_sending()
    file.write_text(json.dumps(found | {"error": transfer.error}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
