"""From regional signals to connectivity: confounds, cleaning and correlation."""
