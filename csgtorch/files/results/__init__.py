"""Results as files to pass on, and those files read back."""
