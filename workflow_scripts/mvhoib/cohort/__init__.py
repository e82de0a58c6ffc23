"""The cohort: settings, the sample sheet, and the regions that all subjects share."""
