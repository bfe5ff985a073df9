"""Pictures of plans. Drawn without pyplot, so they need no screen and share no state."""
