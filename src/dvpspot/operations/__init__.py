"""What can be done with a project. Commands, library calls and dialogs are thin over these."""
