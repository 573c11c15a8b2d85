"""What is stored: points, crystals, fits, options and results."""
