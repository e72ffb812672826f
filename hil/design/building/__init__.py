"""The design for a `building` prior, whose filter has a floor that no experiment removes."""
