"""Policies for requests that arrive and leave."""
