"""Answers that take further studies, each derived from the user's and run like any other."""
