"""What flows on the DC curves of one transistor share."""
