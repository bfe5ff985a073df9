"""Pictures of plans and of results. Drawn without pyplot, so they need no screen and share no state."""
