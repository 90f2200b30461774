"""What the window looks at, what the user does to it, and the jobs that this starts."""
