"""From the times that a file writes to intervals in UTC."""
