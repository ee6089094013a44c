"""Each home as its own trading agent, which talks only to its partners."""
