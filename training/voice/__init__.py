"""Trains the voice cleaner."""
