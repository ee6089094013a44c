"""Power from other people's simulators, averaged over our steps."""
