"""The report on run folders: one page, with its figures and tables as files."""
