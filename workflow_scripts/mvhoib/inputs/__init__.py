"""What the user describes: the sample sheet, its scans, and the regions."""
