"""Who was scanned, what is tested, and which scans may be exchanged. It knows no model."""
