"""X-Y routing on an inclined +Grid (Qi et al. 2020)."""
