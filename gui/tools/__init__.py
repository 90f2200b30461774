"""The windows that put cards to use."""
