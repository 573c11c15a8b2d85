"""Which phase is stable, against pressure and temperature."""
