"""Which of a table's classes stands for each of a preset's roles."""

from collections.abc import Collection, Iterable

from seglab.base.preset import Role
from seglab.core.classes import LabelClass, is_standard


def matching_classes(
    roles: Collection[Role], classes: Iterable[LabelClass], *, codes_confirmed: bool = False
) -> dict[Role, LabelClass]:
    """By name, and failing that by an export code that was surely meant as the role's. No class is taken twice."""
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
    """Whether a table's ids are the standard's codes, as in ASPRS's table in any language or wording.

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
