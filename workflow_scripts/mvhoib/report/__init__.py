"""The report: its verdict, figures, methods text and page."""
