"""The one table of commands and keys. It feeds the menus, the toolbars, the tooltips and the help."""

from collections.abc import Iterator
from dataclasses import dataclass

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QWidget

from seglab.gui.widgets.controls import tooltip


@dataclass(frozen=True)
class Command:
    name: str
    title: str
    keys: str = ""
    help: str = ""
    icon: str = ""
    checkable: bool = False
    # What must be open: a "file", one with "pages", "objects" or "look_alikes", or "points" in space; or nothing.
    needs: str = "file"

    @property
    def key_text(self) -> str:
        native = QKeySequence.SequenceFormat.NativeText
        return " or ".join(QKeySequence(key).toString(native) for key in self.keys.split())


def _switch(name: str, title: str, key: str, help: str, needs: str = "file") -> Command:
    """Return a command that is on or off, and has an icon of its own name."""
    return Command(name, title, key, help, name.replace("_", "-"), True, needs)


TOOLS = (
    _switch("brush", "Brush", "B", "Paint a stroke of the current class."),
    _switch("fix", "Fix", "Shift+F", "Dab an error with the right class, to mend that patch alone.", "objects"),
    _switch("eraser", "Eraser", "E", "Remove strokes, fixes and touch-ups."),
    _switch("lasso", "Lasso", "S", "Drag around an area to paint it."),
    _switch("polygon", "Polygon", "P", "Click the corners, then double-click or press Enter."),
    _switch("rectangle", "Rectangle", "R", "Drag a rectangle to paint it."),
    _switch("region", "Take region", "W", "Click a connected region of the result to give it the current class."),
    _switch(
        "object", "Make object", "O", "Click an object, or drag a box or with Shift a lasso. Enter accepts.", "objects"
    ),
    _switch(
        "draw_polygon", "Polygon object", "Shift+P", "Click the corners of a new object, then press Enter.", "objects"
    ),
    _switch("draw_box", "Box object", "Shift+R", "Drag a box, all of which is a new object.", "objects"),
    _switch("pick", "Pick objects", "K", "Click one to edit it, or drag over several. Ctrl adds.", "objects"),
    _switch("split", "Split object", "Y", "Draw right across an object to part it.", "objects"),
    _switch("picker", "Class picker", "I", "Click to make the class under the cursor the current one."),
    _switch("hand", "Move view", "H", "Drag to pan an image or orbit a cloud."),
)

# None is a separator.
MENUS: dict[str, tuple[Command | None, ...]] = {
    "File": (
        Command("open", "Open…", "Ctrl+O", "Open an image, a cloud, a table or a project.", "open", needs=""),
        Command(
            "open_folder",
            "Open Folder…",
            "Ctrl+Shift+O",
            "Label a folder with one list of classes.",
            "folder",
            needs="",
        ),
        Command("add_files", "Add Files…", "Ctrl+Shift+A", "Add files to this project. Dropping them does too."),
        Command("remove_files", "Remove from Project", help="The files selected in the list. They stay on the disk."),
        None,
        Command("save", "Save", "Ctrl+S", "Save the project: strokes, classes and settings.", "save"),
        Command("save_as", "Save As…", "Ctrl+Shift+S"),
        None,
        Command(
            "import_labels",
            "Import Labels…",
            "Ctrl+I",
            "Masks or objects: as strokes, as truth, or as a result to correct.",
        ),
        Command("export", "Export…", "Ctrl+E", "Write the labels for another tool.", "export"),
        Command(
            "export_all", "Export All…", "Ctrl+Shift+E", "Write the labels of the done files, the painted ones, or all."
        ),
        Command("export_seeds", "Export Strokes…"),
        Command(
            "batch", "Label Many Files…", "Ctrl+B", "Apply these strokes, or the LaDAR preset, to a folder.", needs=""
        ),
        None,
        Command("previous_file", "Previous File", "PgUp"),
        Command("next_file", "Next File", "PgDown"),
        Command("previous_page", "Previous Page", ",", needs="pages"),
        Command("next_page", "Next Page", ".", needs="pages"),
        Command("done", "Mark as Done", "D", "A done file is not solved again.", checkable=True),
        None,
        Command("close", "Close", "Ctrl+W"),
        Command("quit", "Quit", "Ctrl+Q", needs=""),
    ),
    "Edit": (
        Command("undo", "Undo", "Ctrl+Z", icon="undo"),
        Command("redo", "Redo", "Ctrl+Shift+Z Ctrl+Y", icon="redo"),
        None,
        Command("clear_strokes", "Clear Strokes"),
        Command("clear_imports", "Remove Imported Labels"),
        None,
        Command("add_class", "Add Class", "A", icon="add"),
        Command("import_classes", "Import Classes…"),
        Command("export_classes", "Export Classes…"),
    ),
    "Tools": (
        *TOOLS,
        None,
        Command("smaller", "Smaller Brush", "["),
        Command("larger", "Larger Brush", "]"),
        _switch(
            "one_object", "One Object", "Shift+Z", "A stroke claims only the thing that it lies on.", "look_alikes"
        ),
        _switch("look_alikes", "Look-alikes", "Z", "A stroke on one cell or coin finds them all.", "look_alikes"),
        _switch("touch_up", "Touch-up", "T", "Strokes change only what they cover."),
        _switch("through", "Through", "X", "Paint the points behind the visible ones too.", "points"),
    ),
    "Objects": (
        _switch("objects", "Objects", "M", "Show each in its own colour, with their table.", "objects"),
        None,
        Command(
            "other_guess",
            "Part or Whole",
            "Shift+O",
            "After one click with the learned model, its other readings.",
            needs="objects",
        ),
        Command(
            "cut_object",
            "Cut",
            "Shift+E",
            "Strokes and shapes cut from the picked object, and do not add to it.",
            checkable=True,
            needs="objects",
        ),
        Command("join_objects", "Join", "J", "Make the picked objects one.", needs="objects"),
        Command("delete_objects", "Delete", "Del", "The picked objects become background.", needs="objects"),
        Command("reclassify_objects", "Reclassify", "Q", "Give the picked objects the current class.", needs="objects"),
    ),
    "Solve": (
        _switch("live", "Live", "L", "Solve after every edit."),
        Command("run", "Run", "Ctrl+R F5", "Solve now.", "run"),
        Command("update_all", "Update All", "Shift+F5", "New labels for every file that is out of date or predicted."),
        Command(
            "cancel",
            "Cancel",
            "Esc",
            "Stop the work in progress, drop an unfinished shape, or stop editing an object.",
            needs="",
        ),
        None,
        Command("next_doubt", "Next Doubt", "N", "Go to the next place that may be wrong, largest first.", "doubt"),
        Command("compare", "Compare…", "Ctrl+K", "See several solvers side by side.", "compare"),
    ),
    "View": (
        Command("fit", "Fit", "F", "Show everything.", "fit"),
        Command("overlay", "Labels", "V", "Show the labels.", checkable=True),
        Command("outline", "Outlines Only", "C", "Draw each region's contour and not its fill.", checkable=True),
        Command("uncertainty", "Uncertainty", "U", "Highlight where the result is uncertain.", checkable=True),
        Command("errors", "Errors", "G", "Highlight where the result differs from the imported truth.", checkable=True),
        None,
        Command("top", "Top", "Ctrl+1", needs="points"),
        Command("front", "Front", "Ctrl+2", needs="points"),
        Command("side", "Side", "Ctrl+3", needs="points"),
        Command("perspective", "Perspective", "Ctrl+4", "Off is orthographic.", checkable=True, needs="points"),
        None,
        Command("dark", "Dark Theme", checkable=True, needs=""),
    ),
    "Help": (
        Command("manual", "Manual", "Shift+F1", needs=""),
        Command("shortcuts", "Shortcuts", "F1 ?", needs=""),
        None,
        Command("log", "Show Log", needs=""),
        Command("about", "About seglab", needs=""),
    ),
}

GESTURES = (
    ("1 to 9, 0", "Choose one of the first ten classes"),
    ("Wheel", "Zoom"),
    ("Space + drag, middle drag", "Pan"),
    ("Right drag", "Orbit a cloud; pan an image"),
    ("Double-click", "Set a cloud's pivot"),
    ("Enter, Backspace", "Close a polygon, or accept an object or like places; drop the last corner or click"),
)


def commands() -> Iterator[Command]:
    return (command for menu in MENUS.values() for command in menu if command)


def make_actions(owner: QWidget) -> dict[str, QAction]:
    actions = {}
    for command in commands():
        action = QAction(command.title, owner, checkable=command.checkable, iconVisibleInMenu=False)
        actions[command.name] = action
        action.setShortcuts([QKeySequence(key) for key in command.keys.split()])
        keys = f" ({command.key_text})" if command.keys else ""
        action.setToolTip(tooltip(f"{command.title.rstrip('…')}{keys}. {command.help}"))
    return actions
