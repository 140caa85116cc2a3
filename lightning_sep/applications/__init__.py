"""Denoising, co-separation, textures and edits, which are built on the methods."""
