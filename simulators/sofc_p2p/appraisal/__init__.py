"""Whether the homes' equipment is worth its price, judged against a run of the same homes without it."""
