"""Two-port and noise algebra, de-embedding and figures of merit."""
