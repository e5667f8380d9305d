"""What every solver shares: incumbent, portfolio, clock, HiGHS and column generation."""
