"""A matrix function, dense or sparse: its products, factors, units and regions."""
