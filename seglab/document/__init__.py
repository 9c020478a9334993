"""The work in progress: classes, strokes, settings, undo history and the project file."""
