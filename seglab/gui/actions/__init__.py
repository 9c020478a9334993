"""The commands that need a dialog or a background job: opening, saving, importing, exporting and updating."""
