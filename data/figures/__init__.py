"""Pictures of networks and solutions."""
