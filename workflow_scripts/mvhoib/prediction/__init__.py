"""From a cohort to held-out predictions, their tables and their explanation, for any model."""
