"""Lesson files, and each learner's progress."""
