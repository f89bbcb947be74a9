"""Operations on a project's scenes: making a block of them, describing them, finding them again."""
