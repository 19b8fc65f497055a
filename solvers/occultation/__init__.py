"""Temperature, humidity and pressure from the refractivity of GPS radio occultations."""
