"""From BOLD images, raw or preprocessed, to denoised region series."""
