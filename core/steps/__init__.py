"""Step, Flow and Run: how any extraction goes, whatever its model and data."""
