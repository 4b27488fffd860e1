"""The engines that minimise over the faces of a simplex."""
