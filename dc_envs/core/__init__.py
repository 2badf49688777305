"""What every problem shares: episodes, the env forms, observations and rendering."""
