"""A project of many dies: wafer maps, and the most typical die."""
