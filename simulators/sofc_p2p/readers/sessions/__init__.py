"""Files with a row for each charging session, as garages and wallboxes export them."""
