"""What a cohort is like, whatever it is asked: its values, and how reliable they are."""
