"""Users, workspaces, roles, invitations and API keys."""
