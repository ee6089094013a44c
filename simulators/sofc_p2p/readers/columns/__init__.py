"""What a table's columns hold, whose they are, and in what unit."""
