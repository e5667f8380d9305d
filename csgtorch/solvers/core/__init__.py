"""What every solver shares: the incumbent, the portfolio, the clock, HiGHS and column generation."""
