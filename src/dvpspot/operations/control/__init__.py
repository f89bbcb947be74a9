"""Operations on a project's points, and its orientation by them."""
