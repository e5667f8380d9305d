"""From CSV, TSV, xlsx and ods files and pandas frames to sheets of text cells."""
