"""The pages and dialogs of devices and measurements."""
