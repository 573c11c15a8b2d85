"""Finished runs of any code, and which of them form one curve."""
