"""A controller that is not ours. It needs no agents: the Open vSwitch engine connects it."""

from controller.schemes.scheme import AnySettings, Scheme

SCHEMES = {
    "outside": Scheme(
        AnySettings,
        None,
        needs_real_switches="is an OpenFlow controller for real switches",
        is_outside=True,
        is_static=False,
    )
}
