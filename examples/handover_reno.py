"""Reno that does not take a loss at a planned handover for congestion.

Usage: leoroute simulate SCENARIO --congestion handover_reno.py
"""

from leoroute import CongestionControl

#: How long a handover may lose packets for.
HANDOVER_S = 0.2


class HandoverReno(CongestionControl):
    def on_ack(self, ack):
        if ack.in_recovery or not ack.window_limited:
            return
        if self.cwnd < self.ssthresh:
            self.cwnd += ack.acked
        elif self.next_handover_s > self.now_s + self.srtt_s:
            # Just before a handover, a larger window would only put more packets at risk.
            self.cwnd += ack.acked / self.cwnd

    def on_loss(self, loss):
        # A loss shows about a round trip after it happened.
        is_handover = self.now_s < self.last_handover_s + HANDOVER_S + 2 * self.srtt_s
        if loss.first and not is_handover:
            self.cwnd = self.ssthresh = max(self.cwnd / 2, 2)
