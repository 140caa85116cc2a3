"""Scoring tracks beside the floor and the ceiling, and reporting the scores."""
