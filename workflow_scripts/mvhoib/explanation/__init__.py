"""Which tuples drive the model, judged on held-out subjects."""
