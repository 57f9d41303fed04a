"""The report: its words, figures, tables and page."""
