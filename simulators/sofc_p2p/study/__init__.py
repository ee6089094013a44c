"""Planning, wiring and running a study."""
