"""FPTA (Bachrach, Meir, Jung and Kohli, AAAI 2010), rebuilt from its published outline."""
