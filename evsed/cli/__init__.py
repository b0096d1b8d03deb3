"""The evsed and evsectl commands."""
