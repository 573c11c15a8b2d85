"""Forms, fitting, uncertainty and diagnostics."""
