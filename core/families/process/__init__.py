"""What flows on compiled models share: the data of a whole process, and steps that fit many devices at once."""
