"""What the network is at time t. Internal: the public API is the `leoroute` package."""
