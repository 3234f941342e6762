"""Trains the networks that the engine embeds. See README.md."""
