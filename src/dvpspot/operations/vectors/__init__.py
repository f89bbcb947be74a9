"""Operations on a project's features: import, export, checks, and following the orientation."""
