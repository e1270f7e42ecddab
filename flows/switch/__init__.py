"""Rules as plain values, and a model of the switch that obeys them."""
