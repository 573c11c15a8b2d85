"""Physics derived from fitted curves."""
