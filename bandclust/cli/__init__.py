"""One thin file a command. Only this package prints or exits; each command loads the API late."""
