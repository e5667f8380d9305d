"""From a sheet to its table: the header row, the data rows, and what columns and cells mean."""
