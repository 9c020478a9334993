"""The user's work: files, marks, history and storage."""
