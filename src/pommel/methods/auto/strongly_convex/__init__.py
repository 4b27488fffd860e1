"""The engines whose inner problem is strongly convex: denoising, and gradient sliding."""
