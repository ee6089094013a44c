"""What the figures of merit are made of, each gathered in the same single pass over a case."""
