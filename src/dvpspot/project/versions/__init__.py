"""What a team shares, as records with a history. docs/methods/merging.md gives the method."""
