"""Every key that a user can set, and nothing that computes."""
