"""An ambulance dispatch worker."""
