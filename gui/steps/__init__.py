"""The pages of an extraction: flow, step, parameters and card."""
