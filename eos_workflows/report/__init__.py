"""Plots, HTML reports and terminal summaries."""
