"""Who decides what, and when. Internal, but for `controller.app`, which ryu-manager loads."""
