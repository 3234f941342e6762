"""Trains the speaker encoder."""
