"""Links, and the loop that moves packets over them. It knows no rules and has no clock."""
