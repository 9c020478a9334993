"""From a project's labels to files, without overwriting anything unasked."""
