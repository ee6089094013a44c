"""`economic` operation: valuing the tank and the battery by looking ahead."""
