"""Adding, merging, deleting, locking and loading classes, in every file; and matching classes to a preset's roles."""

import dataclasses
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping

from seglab.base.preset import Role
from seglab.core.arrays import MAX_CLASS_ID
from seglab.core.classes import LabelClass, is_standard, unused_colour
from seglab.core.run_lengths import RunLengths
from seglab.pipeline.kinds import PRESETS
from seglab.project.file import ProjectFile
from seglab.project.project import Project

# LAS gives these no meaning, and every point format can hold the first range.
_SPARE_CODES = (range(23, 32), range(64, MAX_CLASS_ID + 1))


def add_class(project: Project) -> LabelClass:
    """Add and return a class with an id, a colour and an export code that no other class has."""
    added = LabelClass(next(free_ids(project)), colour=unused_colour(project.classes))
    project.define("Add class", [with_own_code(added, project.classes)])
    return project.classes[-1]


def free_ids(project: Project, besides: Collection[int] = ()) -> Iterator[int]:
    """Yield the ids that no class has, beginning above the highest in use."""
    taken = {entry.id for entry in project.classes} | set(besides)
    highest = max(taken, default=0)
    candidates = itertools.chain(range(highest + 1, MAX_CLASS_ID + 1), range(1, highest))
    return (class_id for class_id in candidates if class_id not in taken)


def with_own_code(label_class: LabelClass, others: Iterable[LabelClass]) -> LabelClass:
    """Return the class with an export code that no other has, since a cloud's file would merge the two."""
    codes = {entry.export_code for entry in others}
    if label_class.export_code not in codes:
        return label_class
    spare = next(code for code in itertools.chain(*_SPARE_CODES) if code not in codes)
    return dataclasses.replace(label_class, code=spare)


def ids_in_use(project: Project) -> set[int]:
    """Return the class ids that any file's marks or labels, or any role of the preset, refer to."""
    in_files = {class_id for file in project.files for class_id in file.class_ids()}
    # A label file that has not been read yet may hold any class of its data set.
    if any(file.shows_label_file for file in project.files):
        in_files |= set(project.label_file_ids.values())
    return in_files | set(project.settings.role_ids().values())


def set_background(project: Project, class_id: int, background: bool) -> None:
    label_class = project.class_of(class_id) or LabelClass(class_id)
    project.define("Change background", [dataclasses.replace(label_class, background=background)])


def set_locked(project: Project, class_id: int, locked: bool) -> None:
    """Lock or unlock a class. Locking freezes its present extent in every file that has labels."""
    with project.step("Lock class" if locked else "Unlock class"), project.labels_keep_up(project.files):
        project.assign("", project, locked=project.locked | {class_id} if locked else project.locked - {class_id})
        for file in project.files:
            if locked:
                _freeze(project, file, class_id)
            elif frozen := file.runs("frozen"):
                project.replace_layer(file, "frozen", frozen.renumbered({class_id: 0}))


def merge_class(project: Project, class_id: int, into: int) -> None:
    with project.step("Merge classes"), project.labels_keep_up(project.files):
        set_locked(project, class_id, False)
        for file in project.files:
            project.assign("", file, sizes=_merged_sizes(file.sizes, class_id, into))
        _remove(project, class_id, into)
        if into in project.locked:
            set_locked(project, into, True)


def delete_class(project: Project, class_id: int) -> None:
    """Delete a class. Its elements are unlabelled until the next solve, or for good if it is a preset's role."""
    is_role = class_id in project.settings.role_ids().values()
    without_holes = [file for file in project.files if file.labels and class_id not in file.labels.runs.ids]
    unstroked = [file for file in project.files if is_role and not _is_marked_with(file, class_id)]
    with project.step("Delete class"), project.labels_keep_up({*without_holes, *unstroked}):
        _remove(project, class_id, 0)


def classes_renamed_by(project: Project, table: Collection[LabelClass]) -> list[tuple[LabelClass, LabelClass]]:
    """Return each named class in use whose id the table gives another name, paired with the table's."""
    moves = _moves_into(project, table)
    by_id = {entry.id: entry for entry in table}
    used = ids_in_use(project) - set(moves) - set(moves.values())
    sharing = [(entry, by_id[entry.id]) for entry in project.classes if entry.id in used and entry.id in by_id]
    return [(own, other) for own, other in sharing if own.is_named and own.plain_name != other.plain_name]


def load_classes(project: Project, table: Collection[LabelClass], *, rename: bool = True) -> dict[int, int]:
    """Load a class table. Each class in use becomes its match in the table, or else is kept beside them.

    Without `rename`, those of `classes_renamed_by` are kept too, under new ids. Returns the ids that changed.
    """
    table_ids = {entry.id for entry in table}
    moves = _moves_into(project, table)
    not_renamed = [] if rename else [own.id for own, _ in classes_renamed_by(project, table)]
    used = ids_in_use(project)
    spare_ids = free_ids(project, besides=table_ids)
    classes = list(table)
    for entry in project.classes:
        if entry.id not in used or entry.id in moves:
            continue
        if entry.id not in table_ids:
            classes.append(entry)
        elif entry.id in not_renamed or entry.id in moves.values():
            moves[entry.id] = next(spare_ids)
            classes.append(with_own_code(dataclasses.replace(entry, id=moves[entry.id]), classes))
    dropped = {entry.id: 0 for entry in project.classes if entry.id not in used}
    with project.step("Load classes"), project.labels_keep_up(project.files):
        _renumber(project, dropped | {old: new for old, new in moves.items() if old != new})
        project.assign("", project, classes=())
        project.define("", classes)
    return moves


def classes_for_codes(project: Project, codes: RunLengths) -> RunLengths:
    """Return the class ids for a cloud's export codes, adding a class for each code that none has."""
    spare_ids = free_ids(project, besides=codes.ids)
    class_ids = {}
    for code in sorted(codes.ids):
        known = next((entry for entry in project.classes if entry.export_code == code), None)
        if known is None and project.class_of(code):
            known = LabelClass(next(spare_ids), f"Code {code}", unused_colour(project.classes), code)
            project.define("Add class", [known])
        class_ids[code] = known.id if known else code
    project.include(class_ids.values())
    return codes.renumbered(class_ids)


def _moves_into(project: Project, table: Collection[LabelClass]) -> dict[int, int]:
    """Map the id of each class in use to the table's id for the same name or role."""
    moves: dict[int, int] = {}
    role_ids = project.settings.roles
    roles = [
        role for preset in PRESETS.values() for role in preset.roles if project.class_of(role_ids.get(role.name, 0))
    ]
    for role, match in matching_classes(roles, table).items():
        moves.setdefault(role_ids[role.name], match.id)
    by_id = {entry.id: entry for entry in table}
    by_name = {entry.plain_name: entry for entry in table}
    for entry in project.classes:
        namesake = by_name.get(entry.plain_name)
        displaced = entry.id in by_id and by_id[entry.id].plain_name != entry.plain_name
        if displaced and entry.is_named and namesake and namesake.id not in moves.values():
            moves.setdefault(entry.id, namesake.id)
    used = ids_in_use(project)
    return {old: new for old, new in moves.items() if old in used}


def _remove(project: Project, class_id: int, into: int) -> None:
    settings = project.settings
    holders = [file for file in project.files if file.labels and class_id in file.labels.runs.ids]
    region_ids = settings.region_ids or tuple(range(1, (settings.regions or 0) + 1))
    if settings.regions and (holders or class_id in region_ids):
        # Finding the regions again would undo this, so those that the user has seen are kept.
        for file in holders:
            assert file.labels is not None
            if file.keeps_regions or not file.runs("start"):
                project.replace_layer(file, "start", file.labels.runs)
                project.assign("", file, keeps_regions=True)
        remaining = tuple(other for other in region_ids if other != class_id)
        fewer = dataclasses.replace(settings, regions=max(settings.regions - 1, 1), region_ids=remaining)
        project.assign("", project, settings=fewer)
    project.assign("", project, hidden=project.hidden - {class_id})
    _renumber(project, {class_id: into})
    project.assign("", project, classes=tuple(entry for entry in project.classes if entry.id != class_id))


def _renumber(project: Project, new_ids: Mapping[int, int]) -> None:
    """Change ids everywhere but in the list of classes. An id that becomes 0 is dropped."""

    def renumbered(class_ids: Iterable[int]) -> frozenset[int]:
        return frozenset(new_ids.get(class_id, class_id) for class_id in class_ids) - {0}

    _renumber_codes(project, new_ids)
    rules = project.object_rules
    moved = {new_ids[class_id]: rule for class_id, rule in rules.items() if new_ids.get(class_id)}
    stayed = {class_id: rule for class_id, rule in rules.items() if class_id not in new_ids}
    project.assign("", project, object_rules=moved | stayed)
    mask_ids = {value: new_ids.get(class_id, class_id) for value, class_id in project.mask_ids.items()}
    project.assign("", project, mask_ids={value: class_id for value, class_id in mask_ids.items() if class_id})
    for file in project.files:
        for name, layer in file.layers.items():
            if runs := layer.runs():
                project.replace_layer(file, name, runs.renumbered(new_ids))
        sizes = {new_ids.get(class_id, class_id): shares for class_id, shares in file.sizes.items()}
        sizes.pop(0, None)
        labels = file.labels and file.labels.renumbered(new_ids)
        project.assign("", file, labels=labels, sizes=sizes, invited=renumbered(file.invited))
    settings = project.settings
    roles = {name: new_ids.get(class_id, class_id) for name, class_id in settings.roles.items()}
    region_ids = tuple(sorted(renumbered(settings.region_ids)))
    project.assign("", project, settings=dataclasses.replace(settings, roles=roles, region_ids=region_ids))
    project.assign("", project, locked=renumbered(project.locked), hidden=renumbered(project.hidden))


def _renumber_codes(project: Project, new_ids: Mapping[int, int]) -> None:
    """Renumber the classes of label files' codes, so that files which are read later agree."""
    if not project.label_file_ids:
        return
    used = ids_in_use(project)
    unlisted = {entry.export_code: entry.id for entry in project.classes if entry.id in used and entry.id in new_ids}
    by_code = {**unlisted, **project.label_file_ids}
    renumbered = {code: new_ids.get(class_id, class_id) for code, class_id in by_code.items()}
    project.assign("", project, label_file_ids=renumbered)


def _freeze(project: Project, file: ProjectFile, class_id: int) -> None:
    if file.labels and class_id in file.labels.runs.ids:
        project.replace_layer(file, "frozen", file.labels.runs.only([class_id]).over(file.runs("frozen")))


def _is_marked_with(file: ProjectFile, class_id: int) -> bool:
    return any(class_id in runs.ids for name in ("seeds", "touch_ups", "start") if (runs := file.runs(name)))


def _merged_sizes(sizes: Mapping[int, tuple[float, float]], class_id: int, into: int) -> dict[int, tuple[float, float]]:
    """Return the size bounds after a merge: the sum of the two, or none if either class had none."""
    merged = {other: shares for other, shares in sizes.items() if other not in (class_id, into)}
    if class_id in sizes and into in sizes:
        low, high = (min(first + second, 1.0) for first, second in zip(sizes[class_id], sizes[into]))
        merged[into] = low, high
    return merged


def matching_classes(
    roles: Collection[Role], classes: Iterable[LabelClass], *, codes_confirmed: bool = False
) -> dict[Role, LabelClass]:
    """Return a distinct class for each role that has one: by name, or else by a deliberate export code."""
    free = list(classes)
    codes_meant = codes_confirmed or _numbered_by_codes(roles, free)
    matches: dict[Role, LabelClass] = {}
    for role in roles:
        by_name = {entry.plain_name: entry for entry in reversed(free)}
        if found := next((by_name[name] for name in (role.name, *role.aliases) if name in by_name), None):
            matches[role] = found
            free.remove(found)
    # A data set that has the ground under a code of its own does not mean smoke by 18.
    codes_meant &= not any(_has_other_standard(role, match) for role, match in matches.items())
    for role in roles:
        coded = [entry for entry in free if entry.export_code == role.default_class.export_code]
        meant = [entry for entry in coded if codes_meant or entry.code is not None]
        if meant and role not in matches:
            matches[role] = meant[0]
            free.remove(meant[0])
    return matches


def _has_other_standard(role: Role, match: LabelClass) -> bool:
    return is_standard(match) and match.export_code != role.default_class.export_code


def _numbered_by_codes(roles: Collection[Role], classes: list[LabelClass]) -> bool:
    """True if a table's ids are the standard's codes, as in ASPRS's table in any language or wording.

    It has a named class for each code. A table of one's own that counts from 1 may have too, so
    it must also skip an id, or say in a name what the standard does.
    """
    named = {entry.id: entry for entry in classes if entry.is_named and entry.code is None}
    required = [role for role in roles if role.option is None]
    codes = [role.default_class.export_code for role in required]
    if not codes or not all(code in named for code in codes):
        return False
    skips_ids = any(class_id not in named for class_id in range(1, max(named)))
    return skips_ids or any(role.name in named[code].plain_name for role, code in zip(required, codes))
