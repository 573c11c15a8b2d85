"""Results and calculations in a LaunchPad's database."""
