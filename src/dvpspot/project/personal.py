"""The settings that hold one operator's work in hand, which a change of scenes or of CRS must carry along."""

DRAFT = "draft"
PROFILE_GRID, PROFILE_PLACE = "profile_grid", "profile_place"
