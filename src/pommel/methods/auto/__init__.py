"""The engines of the default method, and the choice among them."""
