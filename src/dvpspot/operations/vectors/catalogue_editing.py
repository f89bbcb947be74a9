"""Changing the catalogue of a project that already has features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.catalogue_checks import check_catalogue
from dvpspot.features.feature import Feature
from dvpspot.features.values import parsed, shown
from dvpspot.project.store import ProjectStore


@dataclass(frozen=True)
class Revision:
    """A class as it is to be. `was` is its present code, if it is not new."""

    kind: FeatureClass
    was: str | None = None
    renamed_fields: Mapping[str, str] = field(default_factory=dict)  # new names by old


def revise(
    project: ProjectStore, revisions: Sequence[Revision], taken_keys: Mapping[str, str] | None = None
) -> None:
    """One undoable action. Features follow their class's new code, field names and field types."""
    classes = [revision.kind for revision in revisions]
    check_catalogue(classes, taken_keys)
    by_old_code = {revision.kind.code: revision for revision in revisions if revision.was is None}
    by_old_code |= {revision.was: revision for revision in revisions if revision.was is not None}
    reshaped = {code for code, each in by_old_code.items() if _reshapes(project.classes.get(code), each)}
    changes = {}
    for key, feature in project.features.items():
        old, revision = project.classes[feature.code], by_old_code.get(feature.code)
        if revision is None:
            raise DvpspotError(f"The class '{old.code}' has features: delete or recode them first.")
        if revision.kind.geometry != old.geometry:
            raise DvpspotError(
                f"The class '{old.code}' has features, so it stays a class of {old.geometry}s."
            )
        if feature.code in reshaped:
            new = _following(feature, old, revision)
            if (new.code, repr(new.attributes)) != (feature.code, repr(feature.attributes)):  # 2 is not 2.0
                changes[key] = new
    if changes or classes != list(project.classes.values()):
        project.features.edit("catalogue change", changes, classes=classes)


def revise_class(project: ProjectStore, kind: FeatureClass) -> None:
    """Replace the class of the same code."""
    revise(project, [Revision(kind if code == kind.code else each) for code, each in project.classes.items()])


def remove_layer(project: ProjectStore, code: str) -> None:
    """A class and its features, as one undoable action."""
    doomed = [key for key, feature in project.features.items() if feature.code == code]
    classes = [each for each in project.classes.values() if each.code != code]
    check_catalogue(classes)
    project.features.edit(f"removal of {project.classes[code].name}", dict.fromkeys(doomed), classes=classes)


def _reshapes(old: FeatureClass | None, revision: Revision) -> bool:
    renames = any(name != new for name, new in revision.renamed_fields.items())
    return renames or old is None or (revision.kind.code, revision.kind.fields) != (old.code, old.fields)


def _following(feature: Feature, old: FeatureClass, revision: Revision) -> Feature:
    """The values of a field that is no longer listed stay with the feature."""
    names = revision.renamed_fields
    attributes = {}
    for name, value in feature.attributes.items():
        if (new := names.get(name, name)) in attributes:
            raise DvpspotError(f"Features of '{old.code}' already have values under the name '{new}'.")
        attributes[new] = value
    types = {names.get(each.name, each.name): each.type for each in old.fields}
    for each in revision.kind.fields:
        if each.name in attributes and types.get(each.name) != each.type:
            try:
                attributes[each.name] = parsed(shown(attributes[each.name]), each)
            except DvpspotError as error:
                raise DvpspotError(f"A feature of '{old.code}' does not fit the new type: {error}") from error
    return replace(feature, code=revision.kind.code, attributes=attributes)
