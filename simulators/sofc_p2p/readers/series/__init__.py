"""From readings to regular series, ready for a study."""
