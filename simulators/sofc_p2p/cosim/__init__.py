"""All that knows mosaik's ways."""
