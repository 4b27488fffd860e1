"""Denoising and reconstruction with total variation."""

from pommel.apps.imaging import denoise, reconstruct

__all__ = ["denoise", "reconstruct"]
