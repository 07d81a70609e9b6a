"""Market data: curves and correlations."""
