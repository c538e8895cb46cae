"""What several types of analysis share."""
