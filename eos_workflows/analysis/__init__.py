"""From points to a result."""
