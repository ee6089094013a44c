"""The fuel cell, the hot-water system and their simulator."""
