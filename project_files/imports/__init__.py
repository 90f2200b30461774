"""From files and folders to the devices and measurements of a project."""
