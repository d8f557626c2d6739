"""Where poses go: onto the user's character, into files, and to other programs."""
