"""Region time series: reading them as people save them, and judging their quality."""
