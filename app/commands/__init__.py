"""What each command does, apart from refresh and check."""
