"""Gates as plain data, what they cost, and the preparation that every method returns."""
