"""From a topology to forwarding rules. Internal: the public API is the `leoroute` package."""
