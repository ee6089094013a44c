"""`economic` operation: the homes' stores plan the next two days together, and bid on that plan."""
