"""From a file of each format to readings."""
