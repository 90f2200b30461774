"""The host for models compiled to OSDI, which it runs in this process."""
