"""Users' own schemes. `router.py` is their base class, and `plugins.py` finds them."""
