"""What both engines share: playing a scenario, following packets, and the outcome."""
