"""From a spec to its calculations and their result, with no database."""
