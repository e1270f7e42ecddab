"""The links: one process carries every frame between the switches."""
