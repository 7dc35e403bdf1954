"""What a run was made from: the user's code and files, and what has changed in them since."""
