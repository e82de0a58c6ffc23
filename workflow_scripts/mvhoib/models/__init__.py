"""The networks: MvHo-IB++, its encoders and loss, and the comparison methods."""
